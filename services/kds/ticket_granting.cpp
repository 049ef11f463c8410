#include "services/kds/ticket_granting.hpp"

#include "libtoken/kerberos/ap_exchange.hpp"
#include "libtoken/kerberos/authorization.hpp"
#include "services/kdc/grant.hpp"

namespace sesame::kds {
namespace {

using krb::TicketFlag;
using krb::Usage;

// Microsoft's requests for a ticket in another user's name. To ignore one would be to answer another
// question.
constexpr std::array kImpersonation{129, 130};

// §3.3.2
Result<krb::AuthenticRequest> authenticate(kdc::Realm& realm, const krb::KdcRequest& request, Instant now) {
  const Settings& settings = realm.settings;
  const krb::PaData* header = krb::find_padata(request.padata, krb::kPaTgsReq);
  if (header == nullptr) return fail(Cause::preauth_unsupported, "the request holds no TGT");
  const auto krbtgt = krb::Principal::ticket_granting(settings.realm);
  TRY_ASSIGN(account, store::find_server(*realm.store, krbtgt, settings.realm));
  TRY_ASSIGN(keys, realm.keyring.keys_of(account));
  TRY_ASSIGN(authentic, krb::verify_ap_request(header->value, krbtgt, keys, Usage::tgs_authenticator,
                                               {now, settings.clock_skew, "the KDS"}));
  if (!authentic.checksum) {
    return fail(Cause::weak_checksum, "the authenticator has no checksum of the request");
  }
  TRY(krb::verify_checksum(authentic.ticket.session_key(), Usage::tgs_checksum, request.body.bytes,
                           *authentic.checksum));
  return authentic;
}

// §3.3.3: the same ticket for the same span again, as far as its renewal limit and today's policy allow.
Result<kdc::Terms> renewed_terms(const krb::EncTicketPart& tgt, const kdc::Server& server,
                                 const Settings::Tickets& policy, Instant now) {
  if (server.account.kind != store::Kind::krbtgt) return fail(Cause::bad_option, "only a TGT can be renewed");
  if (!tgt.flags.has(TicketFlag::renewable) || !tgt.renew_till) {
    return fail(Cause::bad_option, "the TGT is not renewable");
  }
  if (now >= *tgt.renew_till) {
    return fail(Cause::ticket_expired, "the TGT could be renewed until ", format_time(*tgt.renew_till));
  }
  const Duration span = std::min<Duration>(tgt.end - tgt.start.value_or(tgt.auth_time), policy.lifetime);
  const Instant start = whole_seconds(now);
  kdc::Terms terms{tgt.flags,
                   {tgt.auth_time, start, std::min(start + span, *tgt.renew_till), tgt.renew_till}};
  terms.flags.set(TicketFlag::initial, false);
  return terms;
}

// What the client added to her TGT earlier, and adds now.
Result<krb::AuthorizationData> restrictions_in(const krb::KdcRequestBody& request,
                                               const krb::AuthenticRequest& authentic) {
  krb::AuthorizationData all = authentic.ticket.part().authorization.value_or(krb::AuthorizationData());
  if (const auto& sealed = request.authorization) {
    const auto& subkey = authentic.subkey;
    TRY_ASSIGN(
        added,
        (subkey ? krb::unseal<krb::AuthorizationData>(*subkey, Usage::tgs_authorization_subkey, *sealed)
                : krb::unseal<krb::AuthorizationData>(authentic.ticket.session_key(),
                                                      Usage::tgs_authorization_session_key, *sealed))
            .within("cannot open the authorization data"));
    all.insert(all.end(), added->begin(), added->end());
  }
  return krb::without_kdc_entries(all);
}

}  // namespace

Result<Bytes> grant_ticket(kdc::Realm& realm, const krb::KdcRequest& request, runtime::Decision& decision,
                           Instant now) {
  const krb::KdcRequestBody& body = request.body.value;
  TRY_ASSIGN(authentic, authenticate(realm, request, now));
  const krb::EncTicketPart& tgt = authentic.ticket.part();
  decision.note("client", authentic.ticket.client().text());
  TRY_ASSIGN(holder, store::find_holder(*realm.store, tgt, realm.settings.realm));
  TRY(kdc::check_options(body, now));
  for (const std::int32_t type : kImpersonation) {
    if (krb::find_padata(request.padata, type) != nullptr) {
      return fail(Cause::bad_option, "impersonation is not supported");
    }
  }
  TRY_ASSIGN(server, kdc::Server::find(realm, body));

  const Settings::Tickets& policy = realm.settings.tickets;
  TRY_ASSIGN(terms, body.options.has(krb::KdcOption::renew) ? renewed_terms(tgt, server, policy, now)
                                                            : kdc::settle_terms(body, policy, &tgt, now));
  TRY_ASSIGN(restrictions, restrictions_in(body, authentic));
  kdc::Grant grant{.reply_type = krb::kTgsRep,
                   .client_realm = tgt.client_realm,
                   .client = tgt.client,
                   .account_id = holder.id,
                   .terms = terms,
                   .restrictions = std::move(restrictions)};
  if (const auto ppid = krb::ppid_entry_in(tgt)) grant.ppid = to_bytes(*ppid);
  if (authentic.subkey) return kdc::issue(grant, server, body, *authentic.subkey, Usage::tgs_reply_subkey);
  return kdc::issue(grant, server, body, authentic.ticket.session_key(), Usage::tgs_reply_session_key);
}

}  // namespace sesame::kds
