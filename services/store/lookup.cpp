#include "services/store/lookup.hpp"

#include "libbase/causes/login.hpp"

namespace sesame::store {

std::optional<std::string> name_in_enterprise_name(const krb::Principal& name) {
  if (name.components.size() != 1) return std::nullopt;
  const auto inner = krb::Principal::parse(name.components.front(), "");
  if (!inner || ascii_lower(inner->realm) != ascii_lower(name.realm)) return std::nullopt;
  return inner->name();
}

Result<std::optional<Account>> resolve_exactly(Store& store, std::string_view name) {
  TRY_ASSIGN(named, store.account(name));
  return named ? named : store.account_by_alias(name);
}

Result<std::optional<Account>> resolve(Store& store, const krb::Principal& name, const std::string& realm) {
  if (name.realm != realm) {
    return fail(cause::wrong_realm, quote(name.text()), " is not in the domain ", realm);
  }
  TRY_ASSIGN(named, store.account(name.name()));
  if (named) return named;
  // An account's enterprise name is its own, even if a store holds the same as another account's alias.
  if (const auto inner = name_in_enterprise_name(name)) {
    TRY_ASSIGN(owner, resolve_exactly(store, *inner));
    if (owner) return owner;
  }
  return store.account_by_alias(name.name());
}

Result<Account> find_client(Store& store, const krb::Principal& name, const std::string& realm, Instant now) {
  TRY_ASSIGN(account, resolve(store, name, realm));
  if (!account) return fail(cause::unknown_client, "the user ", quote(name.text()), " is unknown");
  if (account->is_disabled) {
    return fail(cause::client_disabled, "the account ", quote(name.text()), " is disabled");
  }
  if (account->has_expired(now)) {
    return fail(cause::client_expired, "the account ", quote(name.text()), " has expired");
  }
  return std::move(*account);
}

Result<Account> find_server(Store& store, const krb::Principal& name, const std::string& realm, Instant now) {
  TRY_ASSIGN(account, resolve(store, name, realm));
  if (!account) return fail(cause::unknown_service, "the service ", quote(name.text()), " is unknown");
  if (account->is_disabled) {
    return fail(cause::service_disabled, "the service ", quote(name.text()), " is disabled");
  }
  if (account->has_expired(now)) {
    return fail(cause::service_expired, "the service ", quote(name.text()), " has expired");
  }
  return std::move(*account);
}

Result<Account> find_holder(Store& store, const krb::Principal& name, std::optional<std::int64_t> account_id,
                            const Settings& settings, Instant now) {
  TRY_ASSIGN(account, find_client(store, name, settings.realm, now));
  if (account.name == name.name() && (settings.foreign_kdc || account_id == account.id)) return account;
  return fail(cause::account_replaced, "the ticket is from an earlier account named ", quote(name.text()),
              "; log in again");
}

std::string trust_name(const std::string& from, const std::string& to, const std::string& realm) {
  const auto principal = krb::Principal::ticket_granting(to, from);
  return from == realm ? principal.name() : principal.text();
}

std::optional<Instant> password_expiry(const LoginState& state, const Settings::Passwords& policy) {
  if (policy.lifetime == Seconds(0) || !state.password_set) return state.password_expires;
  return std::min<Instant>(*state.password_set + policy.lifetime,
                           state.password_expires.value_or(Instant::max()));
}

std::optional<Instant> locked_until(const LoginState& state, const Settings::Lockout& policy, Instant now) {
  if (policy.attempts == 0 || state.failures < policy.attempts) return std::nullopt;
  // A failure that a wrong clock dated far ahead must not lock the account until then. The count stays, so
  // the next wrong password locks it again.
  if (std::chrono::abs(now - state.last_failure) >= policy.duration) return std::nullopt;
  return state.last_failure + policy.duration;
}

}  // namespace sesame::store
