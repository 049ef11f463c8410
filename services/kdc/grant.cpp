#include "services/kdc/grant.hpp"

#include "libbase/causes/login.hpp"
#include "libbase/crypto/nonce.hpp"
#include "libtoken/kerberos/authorization.hpp"
#include "libtoken/kerberos/indicators.hpp"
#include "libtoken/kerberos/usable_enctypes.hpp"
#include "libtoken/rpc/messages.hpp"

namespace sesame::kdc {
namespace {

using store::Kind;

constexpr std::size_t kPpidSize = 16;

// What the KDC itself says in a ticket about its client.
krb::AuthorizationData own_entries(const Grant& grant, const Server& server) {
  const Kind kind = server.account.kind;
  const bool is_foreign = grant.client.realm != server.name.realm;
  if (!grant.account_id || (is_foreign && kind != Kind::served && kind != Kind::trust)) return {};
  krb::AuthorizationData entries;
  entries.push_back(krb::account_id_entry(*grant.account_id, grant.revocations_seen));
  const bool is_handed_on = krb::was_handed_on(grant.terms.flags);
  if (grant.ppid && !is_handed_on && (kind == Kind::krbtgt || kind == Kind::pas || kind == Kind::served)) {
    entries.push_back({krb::kAdPpid, *grant.ppid});
  }
  if (!server.pas_keys.empty() && !grant.withholds_evidence && !is_foreign) {
    rpc::Evidence evidence{grant.client.text(), *grant.account_id, server.account.name, grant.terms.times.end,
                           is_handed_on};
    if (!grant.facts.empty()) evidence.facts = grant.facts;
    const krb::LongTermKey& key = server.pas_keys.front();
    entries.push_back(krb::if_relevant(
        krb::kAdEvidence, der::encode(krb::seal(key.key, krb::Usage::evidence, evidence, key.version))));
  }
  return entries;
}

// Only the domain's own daemons are told the scope and the chain. Those that could grant more without them
// must understand them. A served application's PVF need not, as the PAS judges for it.
void add_login_records(const Grant& grant, const Server& server, const krb::EncTicketPart& ticket,
                       krb::AuthorizationData& entries) {
  const Kind kind = server.account.kind;
  const bool issues_credentials = kind == Kind::krbtgt || kind == Kind::trust || kind == Kind::pas;
  if (!server.is_peer && (issues_credentials || kind == Kind::served || kind == Kind::changepw) &&
      (grant.facts.restricts() || grant.needs_rules_checked)) {
    const Bytes record = rpc::seal_login_record(grant.facts, ticket, server.keys.front().key);
    const bool is_mandatory = issues_credentials ? grant.facts.restricts() : grant.needs_rules_checked;
    entries.push_back(is_mandatory ? krb::mandatory_login_record(record)
                                   : krb::if_relevant(krb::kAdLoginRecord, record));
  }
  if (!grant.kdc_keys.empty()) {
    const std::string service = cat(server.account.name, "@", server.name.realm);
    entries.push_back(krb::if_relevant(
        krb::kAdDelegationEvidence,
        rpc::seal_delegation_evidence(grant.facts, ticket, service, grant.kdc_keys.front())));
  }
}

}  // namespace

Bytes new_ppid() {
  std::array<std::uint8_t, kPpidSize> ppid{};
  crypto::fill_nonce(ppid);
  return pac::encode_ppid(ppid);
}

Result<Server> Server::find(Realm& realm, const krb::Principal& name, std::int32_t name_type, Instant now) {
  TRY_ASSIGN(account, store::find_server(*realm.store, name, realm.settings.realm, now));
  // Whoever held a ticket under a password's key could guess at the password offline.
  if (account.kind == Kind::user) {
    return fail(cause::not_a_service, quote(name.text()), " is a user, not a service");
  }
  if (account.limits.user_to_user_only) {
    return fail(cause::not_a_service, quote(name.text()), " takes only user-to-user tickets");
  }
  if (account.kind == Kind::changepw && !realm.keyring.has_every_key()) {
    return fail(cause::not_initial, "a ticket for ", quote(account.name),
                " comes only from a login, never from a TGT");
  }
  TRY_ASSIGN(keys, realm.keyring.keys_of(account, name));
  if (keys.empty()) {
    return fail(cause::unknown_service, quote(account.name),
                " has no key yet; `sesamectl trust password` sets it");
  }
  const Kind kind = account.kind;
  Server server{std::move(account), name, name_type, std::move(keys), kind != Kind::trust};
  if (kind == Kind::served) {
    TRY_ASSIGN(pas_keys, realm.keys_of(krb::Principal::pas(realm.settings.realm)));
    server.pas_keys = std::move(pas_keys);
  }
  return server;
}

Result<krb::Key> new_session_key(const krb::KdcRequestBody& request, const Server& server) {
  for (const std::int32_t number : request.enctypes) {
    if (const auto shared = krb::key_for(server.keys, {number})) return krb::Key::random((*shared)->type());
  }
  return fail(cause::no_common_enctype, "the client offers no encryption type that ",
              quote(server.account.name), " has", krb::withheld_enctypes_note());
}

Reply issue(Grant grant, const Server& server, const krb::Key& session_key, std::int64_t nonce) {
  grant.terms.flags.set(krb::TicketFlag::ok_as_delegate, server.account.limits.ok_as_delegate);
  const krb::TicketTimes& times = grant.terms.times;
  krb::EncTicketPart sealed{.flags = grant.terms.flags,
                            .key = session_key.wire(),
                            .client_realm = grant.client.realm,
                            .client = {grant.client_name_type, grant.client.wire().components},
                            .transited = {.contents = bytes_of(grant.transited)},
                            .auth_time = times.auth_time,
                            .start = times.start,
                            .end = times.end,
                            .renew_till = times.renew_till};
  krb::AuthorizationData& authorization = sealed.authorization.emplace(own_entries(grant, server));
  add_login_records(grant, server, sealed, authorization);
  if (!grant.facts.indicators.empty())
    authorization.push_back(krb::indicators_entry(grant.facts.indicators, server.keys.front().key));
  authorization.insert(authorization.end(), grant.authorization.begin(), grant.authorization.end());
  if (authorization.empty()) sealed.authorization.reset();

  const krb::LongTermKey& key = server.keys.front();
  const krb::PrincipalName name{server.name_type, server.name.wire().components};
  const auto version = server.names_key_version ? std::optional(key.version) : std::nullopt;
  const krb::Ticket ticket{.realm = server.name.realm,
                           .server = name,
                           .encrypted = krb::seal(key.key, krb::Usage::ticket, sealed, version)};
  // MIT's client warns of an expiry in `last-req` however far off it is, and of `key-expiration` only in the
  // last week. So `last-req` says nothing.
  return {.client = grant.client,
          .client_name_type = grant.client_name_type,
          .ticket = der::encode(ticket),
          .part = {.key = session_key.wire(),
                   .last_requests = {krb::LastRequest{}},
                   .nonce = nonce,
                   .key_expires = grant.key_expires,
                   .flags = grant.terms.flags,
                   .auth_time = times.auth_time,
                   .start = times.start,
                   .end = times.end,
                   .renew_till = times.renew_till,
                   .server_realm = server.name.realm,
                   .server = name}};
}

}  // namespace sesame::kdc
