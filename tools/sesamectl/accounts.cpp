#include "tools/sesamectl/accounts.hpp"

#include "services/store/keyring.hpp"
#include "tools/console/terminal.hpp"

namespace sesame::admin {
namespace {

using store::Access;
using store::Kind;
using store::Store;

constexpr std::size_t kLargestKeytab = 16U << 20U;

bool is_a(Noun noun, const store::Account& account) {
  return (noun == Noun::user) == (account.kind == Kind::user);
}

Result<store::Account> account_named(Store& store, const Settings& settings, const std::string& text) {
  TRY_ASSIGN(principal, krb::Principal::parse(text, settings.realm));
  TRY_ASSIGN(account, store.account(principal.name()));
  if (account && principal.realm == settings.realm) return std::move(*account);
  TRY_ASSIGN(accounts, store.accounts());
  store::Names names(accounts.size());
  std::ranges::transform(accounts, names.begin(), &store::Account::name);
  const std::string hint = suggestion(principal.name(), names);
  return fail(Cause::not_found, "there is no account ", quote(text), " in ", settings.realm,
              hint.empty() ? "; add it to domain.toml and run `sesamectl apply`" : hint);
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
  if (!role) return fail(Cause::not_found, "there is no role ", quote(name), suggestion(name, names));
  Report report;
  report.set("name", name).set("replaces_groups", role->replaces_groups);
  add_lists(report, store::kRoleLists, *role);
  return report;
}

Result<Report> show_account(Store& store, const store::Account& account) {
  TRY_ASSIGN(profile, store.profile(account));
  TRY_ASSIGN(keys, store.keys(account));
  Report report;
  report.set("name", account.name).set("kind", name_of(account.kind)).set("disabled", account.is_disabled);
  if (account.kind == Kind::served) report.set("pvf", account.pvf);
  add_lists(report, store::kProfileLists, profile);
  store::Names described;
  for (const store::SealedKey& key : keys) {
    described.push_back(cat(krb::enctype_name(key.enctype), " (version ", key.version, ")"));
  }
  return report.set("keys", described);
}

}  // namespace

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
    TRY_ASSIGN(account, account_named(*opened, settings, name));
    if (!is_a(noun, account)) {
      return fail(Cause::not_found, quote(name), " is a ", noun == Noun::user ? "service" : "user");
    }
    return show_account(*opened, account);
  });
}

Result<Report> set_password(const Settings& settings, const std::string& name) {
  TRY_ASSIGN(opened, Store::open(settings, Access::write));
  TRY_ASSIGN(keyring, store::Keyring::open(settings, *opened, store::Reach::all_keys));
  TRY(account_named(*opened, settings, name));  // Before anybody types, and before the store is locked.
  TRY_ASSIGN(password, console::read_new_password(cat("New password for ", name)));
  return opened->atomically(Access::write, [&]() -> Result<Report> {
    TRY_ASSIGN(account, account_named(*opened, settings, name));
    TRY(keyring.set_password(account, password.view()));
    return Report().set("password set for", account.name);
  });
}

Result<Report> export_keytab(const Settings& settings, const std::string& name, const std::string& path) {
  TRY_ASSIGN(opened, Store::open(settings, Access::read));
  TRY_ASSIGN(keyring, store::Keyring::open(settings, *opened, store::Reach::all_keys));
  TRY_ASSIGN(account, account_named(*opened, settings, name));
  if (account.kind == Kind::served) {
    return fail(Cause::forbidden, quote(name), " is served by a PVF, and holds no key");
  }
  if (account.kind == Kind::krbtgt) {
    return fail(Cause::forbidden, "the ticket-granting key never leaves the store");
  }
  TRY_ASSIGN(keys, keyring.keys_of(account));
  if (keys.empty()) return fail(Cause::no_password, quote(name), " has no password yet, and so no keys");

  krb::Keytab keytab;
  if (const auto old = read_file(path, kLargestKeytab);
      !old.failed_with(Cause::not_found) && (!old || old->size() > 0)) {
    TRY(old);
    TRY_ASSIGN(decoded, krb::Keytab::decode(old->view()).within("will not overwrite ", quote(path)));
    keytab = std::move(decoded);
  }
  TRY_ASSIGN(principal, krb::Principal::parse(account.name, settings.realm));
  keytab.add(principal, keys, current_time());
  TRY(rewrite_file(path, keytab.encode().view()));
  return Report()
      .set("principal", principal.text())
      .set("key version", keys.front().version)
      .set("keytab", path);
}

}  // namespace sesame::admin
