#include "services/admin/policy/login_demands.hpp"

#include "libpac/indicators.hpp"
#include "services/access/login_methods.hpp"
#include "services/otp/tokens.hpp"

namespace sesame::admin {
namespace {

// A warning names at most this many users.
constexpr std::size_t kMaxUsersNamed = 5;

// What a policy demands of one user's login.
struct LoginDemands {
  store::Names methods;
  store::Names of_default_role;

  bool operator==(const LoginDemands&) const = default;
};

LoginDemands demands_on(const Policy& policy, const store::Profile& profile) {
  LoginDemands demands{profile.login_methods};
  if (demands.methods.empty()) demands.methods = policy.login_methods.value_or(store::Names());
  const auto role = profile.roles.empty() ? policy.roles.end() : policy.roles.find(profile.roles.front());
  if (role != policy.roles.end()) demands.of_default_role = role->second.require;
  return demands;
}

// Returns the indicators of the logins that she can make with what she has enrolled. She is taken to have a
// password, or to be about to get one.
Result<store::Names> indicators_within_reach(store::Store& store, const std::string& name,
                                             const store::Names& methods, bool is_armored) {
  TRY_ASSIGN(account, store.account(name));
  TRY_ASSIGN(state, account ? store.login_state(*account) : store::LoginState());
  TRY_ASSIGN(has_token, account ? otp::has_token(store, *account) : false);
  const auto allows = [&](std::string_view method) {
    return access::allows_method(methods, method, is_armored);
  };
  store::Names indicators;
  if (!state.certificates.empty() && allows(access::kPkinitMethod))
    indicators.emplace_back(pac::kPkinitIndicator);
  if (has_token && is_armored && allows(access::kOtpMethod)) indicators.emplace_back(pac::kOtpIndicator);
  if (has_token) return indicators;
  if (allows("spake") || (is_armored && allows("encrypted-challenge"))) {
    indicators.emplace_back(pac::kHardenedIndicator);
  } else if (access::allows_method(methods, "timestamp", false)) {
    indicators.emplace_back();  // A timestamp is offered only outside FAST, and earns no indicator.
  }
  return indicators;
}

void warn_of(store::Names& warnings, store::Names users, std::string_view problem) {
  if (users.empty()) return;
  if (const std::size_t count = users.size(); count > kMaxUsersNamed) {
    users.resize(kMaxUsersNamed);
    users.push_back(cat("and ", count - kMaxUsersNamed, " more"));
  }
  warnings.push_back(cat(printable(join(users)), ": ", problem));
}

}  // namespace

Result<store::Names> lockout_warnings(store::Store& store, const Settings& settings, const Policy& before,
                                      const Policy& after) {
  store::Names without_method;
  store::Names without_armor;
  store::Names without_role;
  for (const auto& [name, member] : after.members) {
    if (member.account.kind != store::Kind::user || member.account.is_disabled) continue;
    const LoginDemands demands = demands_on(after, member.profile);
    const auto old = before.members.find(name);
    if (demands == LoginDemands() ||
        (old != before.members.end() && demands == demands_on(before, old->second.profile)))
      continue;
    TRY_ASSIGN(armored, indicators_within_reach(store, name, demands.methods, true));
    TRY_ASSIGN(bare, settings.as.allow_anonymous
                         ? armored
                         : indicators_within_reach(store, name, demands.methods, false));
    if (settings.foreign_kdc) std::erase(armored, pac::kHardenedIndicator);
    if (armored.empty() && !settings.foreign_kdc) {
      without_method.push_back(name);
    } else if (!pac::meets(armored, demands.of_default_role)) {
      without_role.push_back(name);
    } else if (bare.empty()) {
      without_armor.push_back(name);
    }
  }
  store::Names warnings;
  warn_of(warnings, std::move(without_method),
          "'login_methods' allows no login with what is enrolled; allow another method, or give a token, a "
          "certificate or a smart card");
  warn_of(warnings, std::move(without_role),
          "the default role requires a login that cannot be made with what is enrolled, so no service admits "
          "that role; give a token, a certificate or a smart card");
  warn_of(warnings, std::move(without_armor),
          "a login needs FAST, and [as] allow_anonymous is off, so only a host's keytab can give the armor");
  return warnings;
}

}  // namespace sesame::admin
