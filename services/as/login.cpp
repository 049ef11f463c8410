#include "services/as/login.hpp"

#include "libbase/causes/login.hpp"
#include "libpac/attribute.hpp"
#include "libtoken/kerberos/authorization.hpp"
#include "libtoken/kerberos/pkinit_messages.hpp"
#include "services/as/pkinit.hpp"
#include "services/as/preauthentication.hpp"
#include "services/kdc/admission.hpp"
#include "services/kdc/grant.hpp"
#include "services/kdc/trust.hpp"
#include "services/revocation/revocations.hpp"
#include "services/revocation/tables.hpp"
#include "services/store/features.hpp"

namespace sesame::as {
namespace {

using krb::KdcOption;
using krb::Principal;
using runtime::awaitable;
using store::Kind;

constexpr store::Limits kPasswordTicket{
    .lifetime = 300, .renewable_lifetime = 0, .forwardable = false, .proxiable = false};

constexpr store::Limits kAdminTicket{
    .lifetime = 900, .renewable_lifetime = 0, .forwardable = false, .proxiable = false};

// A PVF logs in for an application that it serves, and hands it the TGT. That TGT is short-lived, so that it
// does not long outlast the PVF's check of the application.
constexpr store::Limits kServedTicket{
    .lifetime = 1800, .renewable_lifetime = 0, .forwardable = false, .proxiable = false};

// The client and the service of a login request.
struct Parties {
  Principal client;
  std::optional<store::Account> account;  // An anonymous client has none.
  krb::KeySet keys;
  store::LoginState state;
  kdc::Server server;
  // A KDS of the first release may see the ticket unless `scoped-logins` is on.
  bool records_indicators = false;
  pac::Counters revocations_seen;
};

// RFC 6806 §7
Result<> refer_if_foreign(kdc::Realm& realm, kdc::Exchange& exchange, const Principal& asked) {
  const std::size_t at =
      asked.components.size() == 1 ? asked.components.front().rfind('@') : std::string::npos;
  if (at == std::string::npos) return {};
  TRY_ASSIGN(home, store::realm_of_host(*realm.store, realm.settings.realm,
                                        asked.components.front().substr(at + 1)));
  if (!home) return {};
  exchange.refer_to(*home);
  return fail(cause::wrong_realm, quote(asked.components.front()), " logs in at the realm ", *home);
}

Result<store::Account> find_account(kdc::Realm& realm, kdc::Exchange& exchange,
                                    const krb::PrincipalName& name) {
  const krb::KdcRequestBody& body = exchange.body().value;
  const auto asked = Principal::of(name, body.realm);
  auto account = store::find_client(*realm.store, asked, realm.settings.realm, exchange.clock().now);
  if (account.failed_with(cause::unknown_client)) TRY(refer_if_foreign(realm, exchange, asked));
  TRY(account);
  // The domain's own keys only open tickets.
  if (std::ranges::count(std::array{Kind::user, Kind::service, Kind::served, Kind::pvf}, account->kind) ==
      0) {
    return fail(cause::forbidden, quote(account->name), " cannot log in");
  }
  // A ticket always bears the account's own name, and a client must have agreed to that (RFC 6806 §6).
  if (account->name != asked.name() && !body.options.has(KdcOption::canonicalize) &&
      name.type != krb::kEnterpriseNameType) {
    return fail(cause::unknown_client, quote(asked.text()), " is an alias; log in with `kinit -C`");
  }
  return account;
}

// RFC 8062 §4.1.1. Such a TGT serves as armor and gets no tickets.
Result<> check_anonymous(const krb::KdcRequestBody& body, bool is_named_anonymous, const kdc::Server& server,
                         const Settings& settings) {
  if (!body.options.has(KdcOption::request_anonymous) || !is_named_anonymous) {
    return fail(cause::bad_option,
                "an anonymous ticket takes both the anonymous name and the anonymous option");
  }
  if (!settings.as.allow_anonymous) return fail(cause::forbidden, "anonymous logins are switched off");
  if (server.account.kind != Kind::krbtgt) {
    return fail(cause::anonymous_ticket, "an anonymous client gets only a TGT, for armor");
  }
  return {};
}

Result<Parties> gather(kdc::Realm& realm, kdc::Exchange& exchange, telemetry::AuditRecord& audit_record) {
  TRY(exchange.remove_armor(realm, nullptr));
  const krb::KdcRequestBody& body = exchange.body().value;
  if (!body.client) return fail(cause::unknown_client, "the request names no client");
  if (!body.server) return fail(cause::unknown_service, "the request names no service");
  const auto asked = Principal::of(*body.client, body.realm);
  const auto service = Principal::of(*body.server, body.realm);
  audit_record.note("client", asked.text());
  audit_record.note("service", service.text());
  TRY(kdc::check_options(body, realm.settings, exchange.clock().now));
  if (body.options.has(KdcOption::renew) || body.options.has(KdcOption::encrypt_in_session_key) ||
      body.options.has(KdcOption::cname_in_additional_ticket)) {
    return fail(cause::bad_option, "renewal, user-to-user tickets and constrained delegation need a TGT");
  }

  const bool is_named_anonymous = asked.components == Principal::anonymous().components;
  if (is_named_anonymous || body.options.has(KdcOption::request_anonymous)) {
    TRY_ASSIGN(server, kdc::Server::find(realm, service, body.server->type, exchange.clock().now));
    TRY(check_anonymous(body, is_named_anonymous, server, realm.settings));
    return Parties{.client = Principal::anonymous(), .server = std::move(server)};
  }
  TRY_ASSIGN(account, find_account(realm, exchange, *body.client));
  TRY_ASSIGN(client, Principal::parse(account.name, realm.settings.realm));
  audit_record.note("client", client.text());
  TRY_ASSIGN(server, kdc::Server::find(realm, service, body.server->type, exchange.clock().now));
  TRY_ASSIGN(keys, realm.keyring.current_keys_of(account));
  TRY_ASSIGN(state, realm.store->login_state(account));
  const bool may_have_indicator =
      exchange.armor_key() != nullptr || exchange.padata(krb::kPaPkinitRequest) != nullptr;
  TRY_ASSIGN(records_indicators,
             may_have_indicator ? store::is_enabled(*realm.store, store::kScopedLogins) : false);
  TRY_ASSIGN(counters, store::login_counters(*realm.store, account));
  return Parties{std::move(client), std::move(account), std::move(keys),    std::move(state),
                 std::move(server), records_indicators, std::move(counters)};
}

// A login that records a revocation outlives it, so it must rest on the account as it was after the change
// that the revocation is for. Cached reads are of no one state, so the account is read again after its
// counters.
Result<> check_unchanged(kdc::Realm& realm, const Parties& parties) {
  if (!parties.account || parties.revocations_seen.empty()) return {};
  return realm.store->with_cached_reads([&]() -> Result<> {
    TRY_ASSIGN(account, realm.store->account(parties.account->name));
    TRY_ASSIGN(keys, account ? realm.keyring.current_keys_of(*account) : krb::KeySet());
    const auto newest = [](const krb::KeySet& set) { return set.empty() ? 0 : set.front().version; };
    if (account == parties.account && newest(keys) == newest(parties.keys)) return {};
    return fail(cause::unreachable, "the account changed during the login; try again");
  });
}

awaitable<Result<Proof>> prove(const LoginContext& context, SharedState& shared, const Parties& parties,
                               std::string_view peer, const PreauthContext& preauth) {
  const Instant now = preauth.exchange.clock().now;
  // A random key cannot be guessed, so to lock a service would only help whoever wants it down.
  const bool is_user = parties.account && parties.account->kind == Kind::user;
  const bool is_our_client = preauth.exchange.padata(krb::kPaRecentFailure) != nullptr;
  const Method* method = method_in(preauth.exchange);
  if (method == nullptr || (method->guesses_key && preauth.keys.empty())) {
    CO_TRY(challenge(preauth));
    const bool has_just_failed = is_user && shared.recent_failures.take(parties.account->id, peer, now);
    if (has_just_failed && is_our_client) preauth.exchange.hint({krb::kPaRecentFailure});
    co_return fail(cause::preauth_required);
  }
  const ByteView value = preauth.exchange.padata(method->type)->value;
  const std::function<Result<Proof>()> check = [&] { return method->check(value, preauth); };
  Result<Proof> proof = fail(cause::internal, "the proof was not checked");
  if (method->guesses_key && is_user) {
    proof = co_await shared.lockout->guard(context, *parties.account, parties.state, value, check);
  } else {
    proof = check();
  }
  if (!proof.failed_with(cause::wrong_password)) co_return proof;
  if (is_user && !is_our_client) shared.recent_failures.add(parties.account->id, peer, now);
  CO_TRY(challenge(preauth));
  co_return proof;
}

// Of the two services that only a login reaches, only this one takes a password that has expired.
bool is_password_service(const kdc::Server& server) {
  return server.account.kind == Kind::changepw &&
         server.account.name == Principal::password_service("").name();
}

// Only somebody who knows the password learns that it has expired.
Result<kdc::Grant> settle(const Parties& parties, const Proof& proof, const kdc::Exchange& exchange,
                          const Settings& settings) {
  const Instant now = exchange.clock().now;
  const bool is_for_password = is_password_service(parties.server);
  kdc::Grant grant{parties.client, parties.client.wire().type};
  if (!proof.is_agreed_key && !is_for_password) {
    grant.password_expires = store::password_expiry(parties.state, settings.passwords);
  }
  if (now >= grant.password_expires.value_or(Instant::max())) {
    return fail(cause::password_expired, "the password of ", quote(parties.client.text()),
                " has expired; change it with `kpasswd`");
  }
  kdc::TicketLimits allowance(settings.tickets);
  allowance.within(parties.server.account.limits).within({.expires = proof.holds_until});
  if (parties.account) allowance.within(parties.account->limits);
  if (parties.account && parties.account->kind == Kind::served) allowance.within(kServedTicket);
  if (parties.server.account.kind == Kind::changepw)
    allowance.within(is_for_password ? kPasswordTicket : kAdminTicket);
  TRY_ASSIGN(terms, kdc::settle_terms(exchange.body().value, allowance, nullptr, now));
  grant.terms = terms;
  grant.terms.flags.set(krb::TicketFlag::anonymous, !parties.account);
  if (!parties.account) return grant;

  grant.account_id = parties.account->id;
  grant.revocations_seen = parties.revocations_seen;
  if (parties.records_indicators && proof.is_agreed_key) {
    grant.facts.indicators.emplace_back(pac::kPkinitIndicator);
  } else if (parties.records_indicators && exchange.armor_key() != nullptr) {
    grant.facts.indicators.emplace_back(pac::kHardenedIndicator);
  }
  grant.ppid = kdc::new_ppid();
  const std::uint32_t key_version = parties.keys.empty() ? 0 : parties.keys.front().version;
  // With this entry she can change her password, by kpasswd or by kadmin. A certificate does not earn it.
  if (parties.server.account.kind == Kind::changepw && (is_for_password || !proof.is_agreed_key)) {
    grant.authorization.push_back(krb::if_relevant(krb::kAdKeyVersion, der::encode(key_version)));
  }
  return grant;
}

// Policy is applied after the proof, so that a stranger learns nothing of the rules and cannot load the
// directory.
awaitable<Result<>> apply_policy(const LoginContext& context, const Parties& parties, kdc::Grant& grant,
                                 telemetry::AuditRecord& audit_record) {
  kdc::DirectoryUse directory(context.realms.reads_on_pool());
  const auto decide = [&](kdc::Realm& realm) {
    const store::MembershipLookup look_up = directory.look_up(realm.policy->directory);
    const kdc::PendingTicket pending{&parties.account.value(), parties.server, grant};
    return realm.store->with_cached_reads(
        [&] {
          return kdc::apply_policy(realm, realm.view(look_up, context.request.now), pending, audit_record);
        },
        context.request.received);
  };
  const Result<> decided = co_await context.realms.read(context.request, decide);
  if (!directory.moves_to_pool()) co_return decided;
  co_return co_await context.realms.run_blocking(context.request, decide);
}

}  // namespace

awaitable<Result<Bytes>> log_in(const LoginContext& context, SharedState& shared, kdc::Exchange& exchange,
                                std::string_view peer, telemetry::AuditRecord& audit_record) {
  const auto read_parties = [&](kdc::Realm& realm) {
    Result<Parties> found = realm.store->with_cached_reads(
        [&] { return gather(realm, exchange, audit_record); }, context.request.received);
    if (const Result<> checked = found ? check_unchanged(realm, *found) : Result<>(); !checked)
      found = Failure(checked.error());
    return found;
  };
  CO_TRY_ASSIGN(parties, co_await context.realms.read(context.request, read_parties));
  const krb::KdcRequestBody& body = exchange.body().value;
  const PreauthContext preauth{exchange,     shared.identity, parties.client,
                               parties.keys, parties.state,   is_password_service(parties.server)};
  CO_TRY_ASSIGN(proof, co_await prove(context, shared, parties, peer, preauth));
  audit_record.note("proof", proof.is_agreed_key ? "pkinit" : "key");
  CO_TRY_ASSIGN(grant, settle(parties, proof, exchange, context.settings));
  if (kdc::is_under_policy(parties.server))
    CO_TRY(co_await apply_policy(context, parties, grant, audit_record));
  CO_TRY_ASSIGN(session_key, kdc::new_session_key(body, parties.server));
  if (proof.is_agreed_key) session_key = contribute(session_key, proof);

  kdc::Reply reply = kdc::issue(std::move(grant), parties.server, session_key, body.nonce);
  reply.padata = std::move(proof.padata);
  co_return exchange.grant(std::move(reply), proof.reply_key, krb::Usage::as_reply);
}

}  // namespace sesame::as
