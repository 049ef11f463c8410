#include "services/passwords/change.hpp"

#include "libbase/causes/login.hpp"
#include "services/passwords/policy.hpp"
#include "services/revocation/revocations.hpp"
#include "services/store/features.hpp"
#include "services/store/lookup.hpp"

namespace sesame::passwords {
namespace {

// Anybody can get a ticket under a service's key, and guess at its password offline.
constexpr std::int64_t kMinServicePasswordLength = 24;

Result<Policy> policy_of(const Context& context, const store::Account& account,
                         const store::Profile& profile) {
  // A command on the server must be able to set a password while the directory is down.
  Result<rights::Holder> holder = context.permissions.holder_of({account, profile});
  if (!holder && context.permissions.is_local())
    holder = rights::Holder::of(context.store, account, profile, nullptr, context.now);
  TRY(holder);
  return policy_for(context.store, context.settings, *holder, profile);
}

Result<> check_new_password(const Context& context, const store::Account& account, ByteView password,
                            const Policy& policy) {
  TRY(check_password(password, account.name, policy));
  TRY_ASSIGN(keys, context.keyring.keys_to_replace(account));
  if (!store::is_among(password, keys, policy.history)) return {};
  return fail(cause::weak_password, "the password has been used before");
}

store::PasswordChange change_under(const Policy& policy, Instant now) {
  return {.now = now,
          .history = policy.history,
          .lifetime = policy.lifetime == 0 ? std::nullopt : std::optional(Seconds(policy.lifetime))};
}

Result<> set_for_service(const Context& context, const store::Account& account, ByteView password) {
  TRY(check_password(password, account.name, {.min_length = kMinServicePasswordLength}));
  return context.keyring.set_password(account, password, {.now = context.now, .is_for_service = true});
}

}  // namespace

// A password that has expired can always be changed. So can one that a wrong clock has dated far ahead.
Result<> change_own(const Context& context, const store::Account& account, ByteView password,
                    Bytes changed_with) {
  if (account.kind != store::Kind::user)
    return fail(cause::forbidden, "a service's keys are random, and it has no password");
  TRY_ASSIGN(profile, context.store.profile(account));
  TRY_ASSIGN(policy, policy_of(context, account, profile));
  TRY_ASSIGN(state, context.store.login_state(account));
  const bool has_expired =
      context.now >= store::password_expiry(state, context.settings.passwords).value_or(Instant::max());
  if (!has_expired && state.password_set &&
      std::chrono::abs(context.now - *state.password_set) < Seconds(policy.min_age)) {
    return fail(cause::weak_password, "the password was changed too recently, and can be changed again at ",
                format_time(*state.password_set + Seconds(policy.min_age)));
  }
  TRY(check_new_password(context, account, password, policy));
  store::PasswordChange change = change_under(policy, context.now);
  change.changed_with = std::move(changed_with);
  return context.keyring.set_password(account, password, change);
}

Result<> reset(const Context& context, const store::Account& account, ByteView password, bool must_change) {
  TRY_ASSIGN(profile, context.store.profile(account));
  TRY(context.permissions.check(rights::Right::passwd, {account, profile}));
  if (account.kind == store::Kind::service && context.settings.admind.allow_service_passwords) {
    // Whoever knows a service's password has its keys.
    TRY(context.permissions.check(rights::Right::keytab, {account, profile}));
    for (const std::string& name : profile.password_policy) {
      TRY_ASSIGN(named, kPolicies.find(context.store, name));
      if (named && !context.permissions.is_local()) TRY(check_password(password, account.name, *named));
    }
    return set_for_service(context, account, password);
  }
  TRY_ASSIGN(policy, policy_of(context, account, profile));
  if (!context.permissions.is_local() && account.kind == store::Kind::user)
    TRY(check_new_password(context, account, password, policy));
  TRY_ASSIGN(old_keys, context.store.keys(account));
  store::PasswordChange change = change_under(policy, context.now);
  change.must_change = must_change;
  TRY(context.keyring.set_password(account, password, change));

  TRY_ASSIGN(ends_logins, store::is_enabled(context.store, store::kResetEndsLogins));
  if (!ends_logins || old_keys.empty()) return {};
  return store::revoke(context.store, account, context.settings, context.now, whole_seconds(context.now));
}

}  // namespace sesame::passwords
