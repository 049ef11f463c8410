#include "services/access/login_methods.hpp"

#include "libbase/causes/login.hpp"
#include "libbase/der/define.hpp"
#include "libpac/indicators.hpp"
#include "services/access/stored_rules.hpp"
#include "services/store/typed_table.hpp"

SESAME_DER_DEFINE(access::StoredLoginMethods);

namespace sesame::access {
namespace {

constexpr store::TypedTable<StoredLoginMethods> kLoginMethodsTable{kAccessTable};

// This record has an empty list. It is there once any account has had a list of its own.
constexpr std::string_view kOwnMethodsRecord = "own_login_methods";

bool demands_fast(const store::Names& listed) {
  return std::ranges::count(listed, kFastOnly) > 0;
}

}  // namespace

bool allows_method(const store::Names& listed, std::string_view method, bool is_armored) {
  const bool is_fast_only = demands_fast(listed);
  if (is_fast_only && !is_armored && method != kPkinitMethod) return false;
  return listed.size() == (is_fast_only ? 1U : 0U) || std::ranges::count(listed, method) > 0;
}

Result<store::Names> domain_login_methods(store::Store& store) {
  TRY_ASSIGN(stored, kLoginMethodsTable.find(store, kLoginMethodsRecord));
  return stored ? std::move(stored->methods) : store::Names();
}

Result<> write_domain_login_methods(store::Store& store, const store::Names& methods) {
  if (methods.empty()) return kLoginMethodsTable.remove(store, kLoginMethodsRecord);
  return kLoginMethodsTable.put(store, std::string(kLoginMethodsRecord), {.methods = methods});
}

Result<bool> allows_first_token_by_password(store::Store& store) {
  TRY_ASSIGN(ban, store.record(kAccessTable, kFirstTokenRecord));
  return !ban.has_value();
}

Result<> write_first_token_by_password(store::Store& store, bool is_allowed) {
  if (is_allowed) return kLoginMethodsTable.remove(store, kFirstTokenRecord);
  return kLoginMethodsTable.put(store, std::string(kFirstTokenRecord), {});
}

Result<> note_own_login_methods(store::Store& store) {
  TRY_ASSIGN(noted, store.record(kAccessTable, kOwnMethodsRecord));
  return noted ? Result<>() : kLoginMethodsTable.put(store, std::string(kOwnMethodsRecord), {});
}

Result<store::Names> login_methods_of(store::Store& store, const store::Account& account) {
  TRY_ASSIGN(noted, store.record(kAccessTable, kOwnMethodsRecord));
  if (noted) {
    TRY_ASSIGN(profile, store.profile(account));
    if (!profile.login_methods.empty()) return std::move(profile.login_methods);
  }
  return account.kind == store::Kind::user ? domain_login_methods(store) : store::Names();
}

Failure refuse_login_method(const store::Names& listed, std::string_view client) {
  store::Names methods = listed;
  std::erase(methods, kFastOnly);
  store::Names limits;
  if (!methods.empty()) limits.push_back(cat("only by ", printable(join(methods, " or "))));
  if (demands_fast(listed)) limits.emplace_back("with a password only inside FAST");

  store::Names indicators;
  for (const std::string_view method : kLoginMethodItems) {
    if (method == kFastOnly || !allows_method(listed, method, true)) continue;
    const bool has_own_indicator = method == kOtpMethod || method == kPkinitMethod;
    indicators.emplace_back(has_own_indicator ? method : pac::kHardenedIndicator);
  }
  return fail(cause::method_not_allowed, "policy lets ", quote(client), " log in ", join(limits, ", and "),
              pac::how_to_log_in(indicators));
}

}  // namespace sesame::access
