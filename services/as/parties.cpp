#include "services/as/parties.hpp"

#include "libbase/causes/login.hpp"
#include "libtoken/kerberos/pkinit_messages.hpp"
#include "libtoken/spake/messages.hpp"
#include "services/access/login_methods.hpp"
#include "services/kdc/trust.hpp"
#include "services/otp/tokens.hpp"
#include "services/revocation/revocations.hpp"
#include "services/revocation/tables.hpp"
#include "services/store/features.hpp"

namespace sesame::as {
namespace {

using krb::KdcOption;
using krb::Principal;
using store::Kind;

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

// A plain timestamp needs no cookie and earns no indicator, so nothing is read for those.
bool may_prove_strongly(const kdc::Exchange& exchange) {
  return exchange.armor_key() != nullptr || exchange.padata(krb::kPaPkinitRequest) != nullptr ||
         exchange.padata(spake::kPaSpake) != nullptr;
}

// Reads what the client's proof is checked against, and what her ticket will record.
Result<> read_credentials(kdc::Realm& realm, const kdc::Exchange& exchange, Parties& parties) {
  const store::Account& account = parties.account.value();
  TRY_ASSIGN(keys, realm.keyring.current_keys_of(account));
  parties.keys = std::move(keys);
  TRY_ASSIGN(state, realm.store->login_state(account));
  parties.state = std::move(state);
  TRY_ASSIGN(card_policy, read_card_policy(realm, exchange, account, parties.state));
  parties.cards = std::move(card_policy);
  TRY_ASSIGN(counters, store::login_counters(*realm.store, account));
  parties.revocations_seen = std::move(counters);
  TRY_ASSIGN(has_token, otp::has_token(*realm.store, account));
  parties.has_token = has_token;
  TRY_ASSIGN(methods, access::login_methods_of(*realm.store, account));
  parties.login_methods = std::move(methods);
  if (!may_prove_strongly(exchange)) return {};

  TRY_ASSIGN(records_indicators, store::is_enabled(*realm.store, store::kScopedLogins));
  // A token has raised the store's format, so there is no such KDS. Its owner needs the indicator for
  // `kpasswd`.
  parties.records_indicators = records_indicators || has_token;
  if (exchange.armor_key() == nullptr && exchange.padata(spake::kPaSpake) == nullptr) return {};
  TRY_ASSIGN(cookie_keys, realm.keys_of(Principal::password_service(realm.settings.realm)));
  parties.cookie_keys = std::move(cookie_keys);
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

  static const Principal kAnonymous = Principal::anonymous();
  const bool is_named_anonymous = asked.components == kAnonymous.components;
  if (is_named_anonymous || body.options.has(KdcOption::request_anonymous)) {
    TRY_ASSIGN(server, kdc::Server::find(realm, service, body.server->type, exchange.clock().now));
    TRY(check_anonymous(body, is_named_anonymous, server, realm.settings));
    return Parties{.client = kAnonymous, .server = std::move(server)};
  }
  TRY_ASSIGN(account, find_account(realm, exchange, *body.client));
  TRY_ASSIGN(client, Principal::parse(account.name, realm.settings.realm));
  if (client != asked) audit_record.note("client", client.text());
  TRY_ASSIGN(server, kdc::Server::find(realm, service, body.server->type, exchange.clock().now));
  Parties parties{.client = std::move(client), .account = std::move(account), .server = std::move(server)};
  TRY(read_credentials(realm, exchange, parties));
  return parties;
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

}  // namespace

bool Parties::is_for_password_change() const {
  return server.account.kind == Kind::changepw &&
         server.account.name == Principal::password_service("").name();
}

Result<Parties> read_parties(kdc::Realm& realm, kdc::Exchange& exchange, store::Store::SteadyTime received,
                             telemetry::AuditRecord& audit_record) {
  TRY_ASSIGN(parties,
             realm.store->with_cached_reads([&] { return gather(realm, exchange, audit_record); }, received));
  TRY(check_unchanged(realm, parties));
  return parties;
}

}  // namespace sesame::as
