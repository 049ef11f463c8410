#include "services/as/login.hpp"

#include "libbase/causes/login.hpp"
#include "libpac/attribute.hpp"
#include "libtoken/kerberos/authorization.hpp"
#include "services/as/allowed_methods.hpp"
#include "services/as/card_login.hpp"
#include "services/as/one_time_code.hpp"
#include "services/as/pkinit.hpp"
#include "services/as/preauthentication.hpp"
#include "services/kdc/admission.hpp"
#include "services/kdc/grant.hpp"
#include "services/store/renewal.hpp"

namespace sesame::as {
namespace {

using runtime::awaitable;
using store::Kind;

constexpr store::Limits kPasswordTicket{
    .lifetime = 300, .renewable_lifetime = store::kNotRenewable, .forwardable = false, .proxiable = false};

constexpr store::Limits kAdminTicket{
    .lifetime = 900, .renewable_lifetime = store::kNotRenewable, .forwardable = false, .proxiable = false};

// A PVF logs in for an application that it serves, and hands it the TGT. That TGT is short-lived, so that it
// does not long outlast the PVF's check of the application.
constexpr store::Limits kServedTicket{
    .lifetime = 1800, .renewable_lifetime = store::kNotRenewable, .forwardable = false, .proxiable = false};

awaitable<Result<Proof>> prove(const LoginContext& context, SharedState& shared,
                               const PreauthContext& preauth) {
  const Parties& parties = preauth.parties;
  const Instant now = preauth.exchange.clock().now;
  // A random key cannot be guessed, so to lock a service would only help whoever wants it down.
  const bool is_user = parties.account && parties.account->kind == Kind::user;
  const bool is_our_client = preauth.exchange.padata(krb::kPaRecentFailure) != nullptr;
  const Method* method = method_in(preauth.exchange);
  if (method != nullptr) CO_TRY(check_allowed(*method, preauth));
  if (method == nullptr || (method->guesses_key && preauth.parties.keys.empty())) {
    CO_TRY(challenge(preauth));
    const bool has_just_failed =
        is_user && shared.recent_failures.take(parties.account->id, preauth.peer, now);
    if (has_just_failed && is_our_client) preauth.exchange.hint({krb::kPaRecentFailure});
    co_return demand_for_proof(preauth);
  }
  CO_TRY(check_second_factor(*method, parties));
  const ByteView value = preauth.exchange.padata(method->type)->value;
  const std::function<Result<Proof>()> check = [&] { return method->check(value, preauth); };
  Result<Proof> proof = fail(cause::internal, "the proof was not checked");
  if (method->check_on_pool != nullptr) {
    proof = co_await method->check_on_pool(context, *shared.lockout, value, preauth);
  } else if (method->guesses_key && is_user && !method->is_first_step(value)) {
    proof = co_await shared.lockout->guard(context, *parties.account, parties.state, value, check);
  } else {
    proof = check();
  }
  if (!proof.failed_with(cause::wrong_password)) co_return proof;
  if (is_user && !is_our_client) shared.recent_failures.add(parties.account->id, preauth.peer, now);
  CO_TRY(challenge(preauth));
  co_return proof;
}

// As in FreeIPA, a login has the one indicator of its method. A password under armor is hardened.
pac::Names indicators_of(const Proof& proof, const kdc::Exchange& exchange) {
  if (!proof.indicator.empty()) return {std::string(proof.indicator)};
  if (exchange.armor_key() != nullptr) return {std::string(pac::kHardenedIndicator)};
  return {};
}

// Only somebody who knows the password learns that it has expired.
Result<kdc::Grant> settle(const Parties& parties, const Proof& proof, const kdc::Exchange& exchange,
                          const Settings& settings) {
  const Instant now = exchange.clock().now;
  const bool is_for_password = parties.is_for_password_change();
  kdc::Grant grant{parties.client, parties.client.wire().type};
  if (!proof.is_agreed_key && !is_for_password) {
    grant.key_expires = store::password_expiry(parties.state, settings.passwords);
  }
  if (now >= grant.key_expires.value_or(Instant::max())) {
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

  if (const auto expires = parties.account->limits.expires)
    grant.key_expires = std::min(*expires, grant.key_expires.value_or(*expires));
  grant.account_id = parties.account->id;
  grant.revocations_seen = parties.revocations_seen;
  if (parties.records_indicators) grant.facts.indicators = indicators_of(proof, exchange);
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
  const auto read = [&](kdc::Realm& realm) {
    return read_parties(realm, exchange, context.request.received, audit_record);
  };
  CO_TRY_ASSIGN(parties, co_await context.realms.read(context.request, read));
  const krb::KdcRequestBody& body = exchange.body().value;
  const PreauthContext preauth{exchange, shared.identity, parties, peer, shared.spake_masks};
  note_method(exchange, audit_record);
  CO_TRY_ASSIGN(proof, co_await prove(context, shared, preauth));
  if (proof.card) CO_TRY(co_await admit_card(context, preauth, proof, audit_record));
  audit_record.note("proof", proof.is_agreed_key ? "pkinit" : "key");
  CO_TRY_ASSIGN(grant, settle(parties, proof, exchange, context.settings));
  if (kdc::is_under_policy(parties.server))
    CO_TRY(co_await apply_policy(context, parties, grant, audit_record));
  CO_TRY_ASSIGN(session_key, kdc::new_session_key(body, parties.server));
  if (proof.is_agreed_key) session_key = contribute(session_key, proof);
  if (proof.code_use) CO_TRY(co_await spend_code(context, parties, *proof.code_use, audit_record));

  kdc::Reply reply = kdc::issue(std::move(grant), parties.server, session_key, body.nonce);
  reply.padata = std::move(proof.padata);
  co_return exchange.grant(std::move(reply), proof.reply_key, krb::Usage::as_reply);
}

}  // namespace sesame::as
