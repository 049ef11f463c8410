#include "tools/sesamectl/accounts.hpp"

#include "libbase/causes/login.hpp"
#include "libbase/crypto/digest.hpp"
#include "libbase/crypto/random.hpp"
#include "services/revocation/tables.hpp"
#include "services/store/keyring.hpp"
#include "services/store/lookup.hpp"
#include "tools/console/terminal.hpp"
#include "tools/operations/delivery.hpp"
#include "tools/operations/rotation.hpp"
#include "tools/sesamectl/bundle.hpp"
#include "tools/sesamectl/policy.hpp"

namespace sesame::admin {
namespace {

using store::Access;
using store::Kind;
using store::Store;

// Every user can get a ticket under a trust's key, and guess at its password at leisure.
constexpr std::size_t kMinTrustPasswordSize = 24;

bool is_a(Noun noun, const store::Account& account) {
  if (account.kind == Kind::trust) return noun == Noun::trust;
  return noun == (account.kind == Kind::user ? Noun::user : Noun::service);
}

template <class Owner, std::size_t kCount>
void add_lists(Report& report, const std::array<store::List<Owner>, kCount>& lists, const Owner& owner) {
  for (const store::List<Owner>& list : lists) {
    const store::Names& values = owner.*list.values;
    if (!values.empty()) report.set(list.key, list.is_single ? Report(values.front()) : Report(values));
  }
}

Result<Report> show_role(Store& store, const std::string& name) {
  TRY_ASSIGN(role, store.role(name));
  TRY_ASSIGN(names, store.role_names());
  if (!role) return fail(cause::not_found, "there is no role ", quote(name), suggestion(name, names));
  Report report;
  report.set("name", name).set("replaces_groups", role->replaces_groups);
  add_lists(report, store::kRoleLists, *role);
  return report;
}

void add_limits(Report& report, const store::Limits& limits) {
  if (limits.expires) report.set("expires", format_time(*limits.expires));
  for (const auto& [key, member] : store::kLimitSpans) {
    if (const auto seconds = limits.*member) report.set(key, format_duration(Seconds(*seconds)));
  }
  for (const auto& [key, member] : store::kLimitSwitches) {
    if (limits.*member != store::Limits().*member) report.set(key, limits.*member);
  }
}

void add_login_state(Report& report, const store::LoginState& state, const Settings& settings) {
  if (const auto expiry = store::password_expiry(state, settings.passwords)) {
    report.set("password_expires", format_time(*expiry));
  }
  if (const auto until = store::locked_until(state, settings.lockout, current_time())) {
    report.set("locked_until", format_time(*until));
  }
  if (state.failures > 0) report.set("wrong_passwords", state.failures);
  if (!state.certificates.empty()) report.set("certificates", state.certificates.size());
}

Result<std::vector<store::Account>> directions_of(Store& store, const Settings& settings,
                                                  const std::string& other_realm) {
  TRY_ASSIGN(trusts, store.trusts());
  std::erase_if(trusts, [&](const store::Account& trust) {
    return trusted_realm(trust, settings.realm) != other_realm;
  });
  if (!trusts.empty()) return trusts;
  return fail(cause::not_found, "there is no trust with ", quote(other_realm),
              "; add it to domain.toml and run `sesamectl apply`");
}

Result<Report> show_account(Store& store, const Settings& settings, const store::Account& account) {
  TRY_ASSIGN(state, store.login_state(account));
  TRY_ASSIGN(profile, store.profile(account));
  TRY_ASSIGN(keys, store.keys(account));
  Report report;
  report.set("name", account.name).set("kind", name_of(account.kind)).set("disabled", account.is_disabled);
  if (account.kind == Kind::served) report.set("pvf", account.pvf);
  add_lists(report, store::kProfileLists, profile);
  add_limits(report, account.limits);
  add_login_state(report, state, settings);
  store::Names described;
  for (const store::SealedKey& key : keys) {
    described.push_back(cat(krb::enctype_name(key.enctype), " (version ", key.version, ")"));
  }
  return report.set("keys", described);
}

Result<Report> show_trust(Store& store, const Settings& settings, const std::string& other_realm) {
  TRY_ASSIGN(directions, directions_of(store, settings, other_realm));
  TRY_ASSIGN(record, store.record(store::kBundleTable, other_realm));
  Report report = Report::list();
  for (const store::Account& direction : directions) {
    TRY_ASSIGN(shown, show_account(store, settings, direction));
    if (record) {
      TRY_ASSIGN(bundle, der::decode_versioned<rpc::Bundle>(*record));
      shown.set("fingerprint", fingerprint_of(bundle)).set("pas", bundle.pas);
    }
    report.add(shown);
  }
  return report;
}

}  // namespace

Result<store::Account> account_named(Store& store, const Settings& settings, const std::string& text) {
  TRY_ASSIGN(principal, krb::Principal::parse(text, settings.realm));
  TRY_ASSIGN(account, store.account(principal.name()));
  if (account && principal.realm == settings.realm && account->kind != Kind::trust) {
    return std::move(*account);
  }
  TRY_ASSIGN(accounts, store.accounts());
  store::Names names(accounts.size());
  std::ranges::transform(accounts, names.begin(), &store::Account::name);
  const std::string hint = suggestion(principal.name(), names);
  return fail(cause::not_found, "there is no account ", quote(text), " in ", settings.realm,
              hint.empty() ? "; add it to domain.toml and run `sesamectl apply`" : hint);
}

Result<Report> list(const Settings& settings, Noun noun) {
  TRY_ASSIGN(opened, Store::open(settings, Access::read));
  Report report = Report::list();
  if (noun == Noun::role) {
    TRY_ASSIGN(names, opened->role_names());
    return Report(names);
  }
  TRY_ASSIGN(accounts, opened->accounts());
  for (const store::Account& account : accounts) {
    if (account.is_in_policy() && is_a(noun, account)) report.add(account.name);
  }
  return report;
}

Result<Report> show(const Settings& settings, Noun noun, const std::string& name) {
  TRY_ASSIGN(opened, Store::open(settings, Access::read));
  return opened->atomically(Access::read, [&]() -> Result<Report> {
    if (noun == Noun::role) return show_role(*opened, name);
    if (noun == Noun::trust) return show_trust(*opened, settings, name);
    TRY_ASSIGN(account, account_named(*opened, settings, name));
    if (!is_a(noun, account)) {
      return fail(cause::not_found, quote(name), " is a ", noun == Noun::user ? "service" : "user");
    }
    return show_account(*opened, settings, account);
  });
}

Result<Report> set_password(const Settings& settings, const std::string& name, bool must_change) {
  TRY_ASSIGN(opened, Store::open(settings, Access::write));
  TRY_ASSIGN(keyring, store::Keyring::open(settings, *opened, store::Reach::all_keys));
  TRY(account_named(*opened, settings, name));  // Before anybody types, and before the store is locked.
  TRY_ASSIGN(password, console::read_new_password(cat("New password for ", name)));
  return opened->atomically(Access::write, [&]() -> Result<Report> {
    TRY_ASSIGN(account, account_named(*opened, settings, name));
    TRY(keyring.set_password(account, password.view(),
                             {.history = settings.passwords.history, .must_change = must_change}));
    return Report().set("password set for", account.name);
  });
}

Result<Report> set_trust_password(const Settings& settings, const std::string& other_realm) {
  TRY_ASSIGN(opened, Store::open(settings, Access::write));
  TRY_ASSIGN(keyring, store::Keyring::open(settings, *opened, store::Reach::service_keys));
  TRY(directions_of(*opened, settings, other_realm));
  TRY_ASSIGN(password, console::read_new_password(cat("Password shared with ", other_realm)));
  if (password.size() < kMinTrustPasswordSize) {
    return fail(cause::weak_password, "a trust's password must be random and have at least ",
                kMinTrustPasswordSize, " characters; `openssl rand -hex 32` makes one");
  }
  return opened->atomically(Access::write, [&]() -> Result<Report> {
    TRY_ASSIGN(directions, directions_of(*opened, settings, other_realm));
    TRY_ASSIGN(both, operations::both_directions(*opened, settings, directions.front()));
    store::Names keyed;
    for (const store::Account& direction : both) {
      TRY(keyring.set_password(direction, password.view()));
      keyed.push_back(krb::Principal::parse(direction.name, settings.realm)->text());
    }
    return Report().set("password set for", keyed);
  });
}

Result<Report> unlock(const Settings& settings, const std::string& name) {
  TRY_ASSIGN(opened, Store::open(settings, Access::write));
  return opened->atomically(Access::write, [&]() -> Result<Report> {
    TRY_ASSIGN(account, account_named(*opened, settings, name));
    TRY_ASSIGN(state, opened->login_state(account));
    const std::int64_t failures = std::exchange(state.failures, 0);
    // A new value here tells an AS to forget the wrong passwords that it has counted but not yet written.
    state.last_failed_proof = crypto::random_bytes(sizeof(crypto::Sha256));
    TRY(opened->put_login_state(account, state));
    return Report().set("wrong passwords forgotten", failures);
  });
}

Result<Report> export_keytab(const Settings& settings, const std::string& name, const std::string& path) {
  TRY_ASSIGN(opened, Store::open(settings, Access::read));
  TRY_ASSIGN(keyring, store::Keyring::open(settings, *opened, store::Reach::all_keys));
  TRY_ASSIGN(account, account_named(*opened, settings, name));
  if (account.kind == Kind::served) {
    return fail(cause::forbidden, quote(name), " is served by a PVF, and holds no key");
  }
  if (account.kind == Kind::krbtgt || account.kind == Kind::changepw) {
    return fail(cause::forbidden, "the key of ", quote(name), " never leaves the store");
  }
  TRY_ASSIGN(keys, account.kind == Kind::user ? keyring.current_keys_of(account) : keyring.keys_of(account));
  if (keys.empty()) return fail(cause::no_password, quote(name), " has no password yet, and so no keys");

  TRY_ASSIGN(principal, krb::Principal::parse(account.name, settings.realm));
  TRY(operations::update_keytab(path,
                                [&](krb::Keytab& keytab) { keytab.add(principal, keys, current_time()); }));
  return Report()
      .set("principal", principal.text())
      .set("key version", keys.front().version)
      .set("keytab", path);
}

}  // namespace sesame::admin
