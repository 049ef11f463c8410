#include "services/kds/ticket_granting.hpp"

#include "libbase/causes/login.hpp"
#include "libtoken/kerberos/authorization.hpp"
#include "services/kdc/grant.hpp"
#include "services/kdc/trust.hpp"
#include "services/revocation/revocations.hpp"
#include "services/revocation/tables.hpp"

namespace sesame::kds {
namespace {

using krb::KdcOption;
using krb::Principal;
using krb::Usage;
using store::Kind;

// These padata types are Microsoft's requests for a ticket in another user's name. They are refused, as
// ignoring one would issue a different ticket from the one that was asked for.
constexpr std::int32_t kPaForUser = 129;
constexpr std::int32_t kPaS4uX509User = 130;

// RFC 6113 §5.4.1.1 and §5.4.2.
constexpr std::int32_t kAdOnlyForArmor = 71;
constexpr std::int32_t kAdArmorWasUsed = 72;

bool says(const krb::AuthenticRequest& request, std::int32_t type) {
  const auto holds = [type](const std::optional<krb::AuthorizationData>& list) {
    return list && (std::ranges::count(*list, type, &krb::AuthorizationEntry::type) > 0 ||
                    krb::find_if_relevant(list, type));
  };
  return holds(request.authorization) || holds(request.ticket.part().authorization);
}

// §3.3.2
Result<kdc::Tgt> authenticate(kdc::Realm& realm, kdc::Exchange& exchange) {
  const krb::PaData* header = exchange.padata(krb::kPaTgsReq);
  if (header == nullptr) return fail(cause::preauth_unsupported, "the request holds no TGT");
  TRY_ASSIGN(tgt, realm.open_tgt(header->value, Usage::tgs_authenticator, exchange.clock()));
  const krb::AuthenticRequest& request = tgt.request;
  if (!request.checksum) {
    return fail(cause::weak_checksum, "the authenticator has no checksum of the request");
  }
  TRY(krb::verify_checksum(request.ticket.session_key(), Usage::tgs_checksum, exchange.body().bytes,
                           *request.checksum));
  if (says(request, kAdOnlyForArmor)) return fail(cause::forbidden, "the TGT was lent only as armor");
  TRY(exchange.remove_armor(realm, &tgt));
  if (says(request, kAdArmorWasUsed) && exchange.armor_key() == nullptr) {
    return fail(cause::request_modified, "the request's armor was stripped");
  }
  return tgt;
}

Result<> check_request(const kdc::Exchange& exchange, const Settings& settings) {
  const krb::KdcRequestBody& body = exchange.body().value;
  TRY(kdc::check_options(body, settings, exchange.clock().now));
  if (body.options.has(KdcOption::request_anonymous)) {
    return fail(cause::bad_option, "an anonymous ticket comes only from a login");
  }
  for (const std::int32_t type : {kPaForUser, kPaS4uX509User}) {
    if (exchange.padata(type) != nullptr) return fail(cause::bad_option, "impersonation is not supported");
  }
  return {};
}

// Only a TGT that we issued to one of our own accounts gives an account id and a PPID.
Result<kdc::Grant> identify(kdc::Realm& realm, const kdc::Tgt& tgt, kdc::TicketLimits& allowance,
                            Instant now) {
  const krb::OpenTicket& ticket = tgt.request.ticket;
  TRY(ticket.refuse_if_anonymous());
  kdc::Grant grant{ticket.client(), ticket.part().client.type};
  if (tgt.account.kind == Kind::trust) {
    TRY_ASSIGN(path, kdc::check_path(realm, tgt));
    grant.transited = std::move(path);
    allowance.within(tgt.account.limits);
    return grant;
  }
  TRY_ASSIGN(holder, store::find_holder(*realm.store, ticket.client(), krb::account_id_in(ticket.part()),
                                        realm.settings, now));
  TRY(store::check_login(*realm.store, holder, ticket.part().auth_time));
  allowance.within(holder.limits);
  grant.account_id = holder.id;
  if (const auto ppid = krb::ppid_entry_in(ticket.part())) grant.ppid = to_bytes(*ppid);
  return grant;
}

// §3.7: the ticket is sealed with the session key of its server's own TGT.
Result<kdc::Server> find_peer(kdc::Realm& realm, const krb::KdcRequestBody& body,
                              const krb::PrincipalName& asked, const krb::Clock& clock) {
  const auto name = Principal::of(asked, body.realm);
  const auto krbtgt = Principal::ticket_granting(realm.settings.realm);
  if (!body.additional_tickets || body.additional_tickets->empty()) {
    return fail(cause::bad_option, "a user-to-user request needs the peer's TGT");
  }
  TRY_ASSIGN(keys, realm.keys_of(krbtgt));
  TRY_ASSIGN(theirs,
             krb::OpenTicket::open(body.additional_tickets->front(), keys, clock).within("the peer's TGT"));
  TRY_ASSIGN(account, store::find_server(*realm.store, name, realm.settings.realm, clock.now));
  if (krb::account_id_in(theirs.part()) != account.id) {
    return fail(cause::server_mismatch, "the second TGT is not that of ", quote(name.text()));
  }
  TRY(store::check_login(*realm.store, account, theirs.part().auth_time).within("the peer's TGT"));
  if (!account.limits.user_to_user) {
    return fail(cause::forbidden, quote(name.text()), " takes no user-to-user tickets");
  }
  kdc::Server peer{std::move(account), name, asked.type, {}, false};
  peer.keys.push_back({0, theirs.session_key().copy()});
  return peer;
}

// RFC 4120 §3.3.1 for a distant realm's TGT, and RFC 6806 §8 for a service.
Result<std::optional<std::string>> referral_for(kdc::Realm& realm, const krb::KdcRequestBody& body,
                                                const Principal& name) {
  if (name.grants_tickets()) return kdc::realm_towards(realm, name.components.back());
  if (!body.options.has(KdcOption::canonicalize) || name.components.size() != 2) return std::nullopt;
  return store::realm_of_host(*realm.store, realm.settings.realm, name.components.back());
}

Result<kdc::Server> find_server(kdc::Realm& realm, const krb::KdcRequestBody& body, const krb::Clock& clock) {
  if (!body.server) return fail(cause::unknown_service, "the request names no service");
  if (body.options.has(KdcOption::encrypt_in_session_key)) return find_peer(realm, body, *body.server, clock);
  const auto name = Principal::of(*body.server, body.realm);
  auto server = kdc::Server::find(realm, name, body.server->type, clock.now);
  if (!server.failed_with(cause::unknown_service)) return server;
  TRY_ASSIGN(next, referral_for(realm, body, name));
  if (!next) return server;
  const auto krbtgt = Principal::ticket_granting(*next, realm.settings.realm);
  return kdc::Server::find(realm, krbtgt, krbtgt.wire().type, clock.now);
}

Result<kdc::TicketTerms> terms_for(const krb::KdcRequestBody& body, const kdc::Tgt& tgt,
                                   const kdc::Server& server, kdc::TicketLimits allowance, Instant now) {
  const store::Account& account = server.account;
  if (account.limits.initial_only) {
    return fail(cause::not_initial, "a ticket for ", quote(account.name), " comes only from a login");
  }
  if (account.kind == Kind::krbtgt && tgt.account.kind == Kind::trust) {
    return fail(cause::forbidden, "a client of another realm gets no TGT of this one");
  }
  if (body.options.has(KdcOption::proxy) && (account.kind == Kind::krbtgt || account.kind == Kind::trust)) {
    return fail(cause::bad_option, "a TGT cannot be a proxy ticket");
  }
  allowance.within(account.limits);
  if (!body.options.has(KdcOption::renew)) {
    return kdc::settle_terms(body, allowance, &tgt.request.ticket.part(), now);
  }
  if (account.kind != Kind::krbtgt) return fail(cause::bad_option, "only a TGT can be renewed");
  return kdc::renew_terms(tgt.request.ticket.part(), allowance, now);
}

// What the client, or another realm, added to her TGT earlier, and what she adds now.
Result<krb::AuthorizationData> restrictions_in(const krb::KdcRequestBody& body,
                                               const krb::AuthenticRequest& request) {
  const auto& earlier = request.ticket.part().authorization;
  TRY_ASSIGN(all, earlier ? krb::without_kdc_entries(*earlier) : krb::AuthorizationData());
  if (!body.authorization) return all;
  const krb::Key& key = request.subkey ? *request.subkey : request.ticket.session_key();
  const Usage usage = request.subkey ? Usage::tgs_authorization_subkey : Usage::tgs_authorization_session_key;
  TRY_ASSIGN(asked, krb::unseal<krb::AuthorizationData>(key, usage, *body.authorization)
                        .within("cannot open the authorization data"));
  TRY_ASSIGN(added, krb::without_kdc_entries(asked.value));
  std::ranges::move(added, std::back_inserter(all));
  return all;
}

}  // namespace

Result<Bytes> grant_ticket(kdc::Realm& realm, kdc::Exchange& exchange, telemetry::AuditRecord& audit_record) {
  const Instant now = exchange.clock().now;
  TRY_ASSIGN(tgt, authenticate(realm, exchange));
  const krb::KdcRequestBody& body = exchange.body().value;
  audit_record.note("client", tgt.request.ticket.client().text());

  kdc::TicketLimits allowance(realm.settings.tickets);
  TRY_ASSIGN(grant, identify(realm, tgt, allowance, now));
  TRY(check_request(exchange, realm.settings));
  TRY_ASSIGN(server, find_server(realm, body, exchange.clock()));
  TRY_ASSIGN(terms, terms_for(body, tgt, server, allowance, now));
  TRY_ASSIGN(restrictions, restrictions_in(body, tgt.request));
  TRY_ASSIGN(session_key, kdc::new_session_key(body, server));
  if (server.account.kind == Kind::trust) audit_record.note("issued", server.name.text());

  grant.terms = terms;
  grant.terms.flags.set(krb::TicketFlag::transited_policy_checked);
  grant.authorization = std::move(restrictions);
  kdc::Reply reply = kdc::issue(std::move(grant), server, session_key, body.nonce);
  if (tgt.request.subkey) {
    return exchange.grant(std::move(reply), *tgt.request.subkey, Usage::tgs_reply_subkey);
  }
  return exchange.grant(std::move(reply), tgt.request.ticket.session_key(), Usage::tgs_reply_session_key);
}

}  // namespace sesame::kds
