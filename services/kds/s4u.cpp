#include "services/kds/s4u.hpp"

#include "libbase/causes/login.hpp"
#include "libbase/causes/pac.hpp"
#include "libtoken/kerberos/s4u_messages.hpp"
#include "services/store/features.hpp"
#include "services/store/lookup.hpp"
#include "services/store/renewal.hpp"

namespace sesame::kds {
namespace {

using krb::KdcOption;
using store::Kind;

bool is_service(const store::Account& account) {
  return account.kind == Kind::service || account.kind == Kind::served;
}

bool names_a_user(const kdc::Exchange& exchange) {
  return exchange.padata(krb::kPaForUser) != nullptr || exchange.padata(krb::kPaS4uX509User) != nullptr;
}

// MS-SFU §2.2.2. The reply repeats the user's name under the same key.
Result<krb::Principal> user_in_x509(const krb::PaData& padata, const S4uRequest& request,
                                    krb::MethodData& reply_padata) {
  TRY_ASSIGN(asked, der::decode<krb::S4uX509User>(padata.value));
  const krb::AuthenticRequest& proof = request.tgt.request;
  const krb::Key& key = proof.subkey ? *proof.subkey : proof.ticket.session_key();
  TRY(krb::verify_checksum(key, krb::Usage::s4u_request, asked.id.bytes, asked.checksum)
          .within("the user's name"));
  if (asked.id->nonce != request.exchange.body()->nonce)
    return fail(cause::request_modified, "the user's name was meant for another request");
  const std::optional<krb::PrincipalName>& user = asked.id.value.user;
  if (!user || user->components.empty())
    return fail(cause::unknown_client, "a user is not found by her certificate");

  krb::S4uUserId repeated{asked.id->nonce, user, asked.id->realm};
  const bool has_own_usage =
      asked.id.value.options && asked.id.value.options->has(krb::S4uOption::use_reply_key_usage);
  if (has_own_usage) repeated.options = {{krb::S4uOption::use_reply_key_usage}};
  const Bytes encoded = der::encode(repeated);
  const krb::Usage usage = has_own_usage ? krb::Usage::s4u_reply : krb::Usage::s4u_request;
  reply_padata.push_back({krb::kPaS4uX509User,
                          der::encode(krb::S4uX509User{{encoded}, krb::make_checksum(key, usage, encoded)})});
  return krb::Principal::of(*user, asked.id->realm);
}

Result<krb::Principal> user_named_in(const S4uRequest& request, krb::MethodData& reply_padata) {
  if (const krb::PaData* padata = request.exchange.padata(krb::kPaS4uX509User))
    return user_in_x509(*padata, request, reply_padata);
  TRY_ASSIGN(asked, der::decode<krb::ForUser>(request.exchange.padata(krb::kPaForUser)->value));
  TRY(krb::verify_for_user(asked, request.tgt.request.ticket.session_key()));
  return krb::Principal::of(asked.user, asked.realm);
}

// S4U2Self. The user has proved nothing, so her login has no PPID and no indicator.
Result<kdc::Client> asserted_user(kdc::Realm& realm, const S4uRequest& request,
                                  krb::MethodData& reply_padata) {
  if (request.server.account.id != request.requester.account.value().id)
    return fail(cause::server_mismatch, "a service can assert a user only to itself");
  const Instant now = request.exchange.clock().now;
  TRY_ASSIGN(name, user_named_in(request, reply_padata));
  if (name.realm != realm.settings.realm)
    return fail(cause::not_delegable, "a user of another realm cannot be asserted");
  TRY_ASSIGN(account, store::find_client(*realm.store, name, realm.settings.realm, now));
  if (account.kind != Kind::user && !is_service(account))
    return fail(cause::not_delegable, quote(account.name), " cannot be asserted");
  TRY_ASSIGN(user, kdc::Client::without_ticket(realm, std::move(account), whole_seconds(now)));
  user.grant.facts.asserted_by = request.requester.grant.client.text();
  return user;
}

// S4U2Proxy.
Result<kdc::Client> delegating_user(kdc::Realm& realm, const S4uRequest& request) {
  const std::optional<std::vector<krb::Ticket>>& tickets = request.exchange.body().value.additional_tickets;
  if (!tickets || tickets->size() != 1)
    return fail(cause::bad_option, "constrained delegation needs the user's ticket");
  return kdc::Client::delegating_to(realm, request.requester.account.value(), tickets->front(),
                                    request.exchange.clock());
}

}  // namespace

bool is_s4u(const kdc::Exchange& exchange) {
  return names_a_user(exchange) || exchange.body()->options.has(KdcOption::cname_in_additional_ticket);
}

Result<> check_s4u_request(kdc::Realm& realm, const kdc::Exchange& exchange, const kdc::Tgt& tgt,
                           const kdc::Client& requester) {
  TRY_ASSIGN(is_enabled, store::is_enabled(*realm.store, store::kScopedLogins));
  if (!is_enabled) {
    return fail(cause::bad_option, "impersonation and constrained delegation need the feature ",
                store::kScopedLogins.name);
  }
  const krb::KdcOptions options = exchange.body()->options;
  if (options.has(KdcOption::renew) || options.has(KdcOption::forwarded) || options.has(KdcOption::proxy) ||
      options.has(KdcOption::encrypt_in_session_key) ||
      (options.has(KdcOption::cname_in_additional_ticket) && names_a_user(exchange))) {
    return fail(cause::bad_option, "a ticket in another's name cannot be asked for with these options");
  }
  if (!requester.account || !is_service(*requester.account) || requester.grant.facts.restricts() ||
      krb::was_handed_on(tgt.request.ticket.part().flags)) {
    return fail(cause::bad_option,
                "impersonation and constrained delegation are only for a service's own whole login");
  }
  return {};
}

// The forwardable flag grants nothing here, as the evidence alone decides. Java's client insists on it.
Result<kdc::Client> user_of(kdc::Realm& realm, const S4uRequest& request, krb::MethodData& reply_padata) {
  if (!is_service(request.server.account))
    return fail(cause::not_delegable, "a ticket in another's name is only for a service of this domain");
  TRY_ASSIGN(user, names_a_user(request.exchange) ? asserted_user(realm, request, reply_padata)
                                                  : delegating_user(realm, request));
  const store::Limits& limits = request.server.account.limits;
  if (limits.initial_only) {
    return fail(cause::not_initial, "a ticket for ", quote(request.server.account.name),
                " comes only from a login");
  }
  const krb::KdcRequestBody& body = request.exchange.body().value;
  user.allowance.within(limits).within(
      {.expires = request.tgt.request.ticket.part().end, .renewable_lifetime = store::kNotRenewable});
  TRY_ASSIGN(terms, kdc::settle_terms(body, user.allowance, nullptr, request.exchange.clock().now));
  user.grant.terms.times = terms.times;
  user.grant.terms.times.auth_time = user.logged_in;
  user.grant.terms.flags.set(krb::TicketFlag::encrypted_padata);
  user.grant.terms.flags.set(krb::TicketFlag::forwardable, body.options.has(KdcOption::forwardable));
  return user;
}

}  // namespace sesame::kds
