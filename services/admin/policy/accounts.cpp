#include "services/admin/policy/accounts.hpp"

#include "libbase/causes/login.hpp"
#include "libbase/crypto/digest.hpp"
#include "libbase/crypto/random.hpp"
#include "services/admin/keys/key_distribution.hpp"
#include "services/admin/keys/rotation.hpp"
#include "services/admin/policy/policy.hpp"
#include "services/revocation/marks.hpp"
#include "services/revocation/tables.hpp"
#include "services/store/keyring.hpp"
#include "services/store/lookup.hpp"

namespace sesame::admin {
namespace {

using store::Access;
using store::Kind;
using store::Store;

bool is_a(EntryKind kind, const store::Account& account) {
  if (account.kind == Kind::trust) return kind == EntryKind::trust;
  return kind == (account.kind == Kind::user ? EntryKind::user : EntryKind::service);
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

Result<AccountDetails> details_of(Store& store, const store::Account& account) {
  TRY_ASSIGN(state, store.login_state(account));
  TRY_ASSIGN(profile, store.profile(account));
  TRY_ASSIGN(keys, store.keys(account));
  AccountDetails details{account, std::move(profile), std::move(state)};
  for (const store::SealedKey& key : keys) details.keys.push_back({key.enctype, key.version});
  return details;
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

Result<store::Names> list_entries(AdminSession& session, EntryKind kind) {
  TRY_ASSIGN(opened, session.store_for(Access::read));
  if (kind == EntryKind::role) return opened->role_names();
  TRY_ASSIGN(accounts, opened->accounts());
  store::Names names;
  for (const store::Account& account : accounts) {
    if (account.is_in_policy() && is_a(kind, account)) names.push_back(account.name);
  }
  return names;
}

Result<AccountDetails> show_account(AdminSession& session, EntryKind kind, const std::string& name) {
  TRY_ASSIGN(opened, session.store_for(Access::read));
  return opened->atomically(Access::read, [&]() -> Result<AccountDetails> {
    TRY_ASSIGN(account, account_named(*opened, session.settings(), name));
    if (!is_a(kind, account)) {
      return fail(cause::not_found, quote(name), " is a ", kind == EntryKind::user ? "service" : "user");
    }
    return details_of(*opened, account);
  });
}

Result<store::Role> show_role(AdminSession& session, const std::string& name) {
  TRY_ASSIGN(opened, session.store_for(Access::read));
  return opened->atomically(Access::read, [&]() -> Result<store::Role> {
    TRY_ASSIGN(role, opened->role(name));
    if (role) return std::move(*role);
    TRY_ASSIGN(names, opened->role_names());
    return fail(cause::not_found, "there is no role ", quote(name), suggestion(name, names));
  });
}

Result<TrustDetails> show_trust(AdminSession& session, const std::string& other_realm) {
  TRY_ASSIGN(opened, session.store_for(Access::read));
  return opened->atomically(Access::read, [&]() -> Result<TrustDetails> {
    TRY_ASSIGN(accounts, directions_of(*opened, session.settings(), other_realm));
    TRY_ASSIGN(record, opened->record(store::kBundleTable, other_realm));
    TrustDetails trust;
    for (const store::Account& account : accounts) {
      TRY_ASSIGN(details, details_of(*opened, account));
      trust.directions.push_back(std::move(details));
    }
    if (record) {
      TRY_ASSIGN(bundle, der::decode_versioned<rpc::Bundle>(*record));
      trust.bundle = std::move(bundle);
    }
    return trust;
  });
}

Result<> check_can_set_password(AdminSession& session, const std::string& name) {
  TRY_ASSIGN(opened, session.store_for(Access::write));
  TRY(session.open_keyring(*opened, store::KeyAccess::all_keys));
  TRY(account_named(*opened, session.settings(), name));
  return {};
}

Result<std::string> set_password(AdminSession& session, const std::string& name, ByteView password,
                                 bool must_change) {
  const Settings& settings = session.settings();
  TRY_ASSIGN(opened, session.store_for(Access::write));
  TRY_ASSIGN(keyring, session.open_keyring(*opened, store::KeyAccess::all_keys));
  return opened->atomically(Access::write, [&]() -> Result<std::string> {
    TRY_ASSIGN(account, account_named(*opened, settings, name));
    TRY(keyring.set_password(
        account, password,
        {.now = session.now(), .history = settings.passwords.history, .must_change = must_change}));
    return account.name;
  });
}

Result<> check_can_set_trust_password(AdminSession& session, const std::string& other_realm) {
  TRY_ASSIGN(opened, session.store_for(Access::write));
  TRY(session.open_keyring(*opened, store::KeyAccess::service_keys));
  TRY(directions_of(*opened, session.settings(), other_realm));
  return {};
}

Result<store::Names> set_trust_password(AdminSession& session, const std::string& other_realm,
                                        ByteView password) {
  const Settings& settings = session.settings();
  TRY(check_trust_password(password));
  TRY_ASSIGN(opened, session.store_for(Access::write));
  TRY_ASSIGN(keyring, session.open_keyring(*opened, store::KeyAccess::service_keys));
  return opened->atomically(Access::write, [&]() -> Result<store::Names> {
    TRY_ASSIGN(directions, directions_of(*opened, settings, other_realm));
    TRY_ASSIGN(both, both_directions(*opened, settings, directions.front()));
    store::Names keyed;
    for (const store::Account& direction : both) {
      TRY(keyring.set_password(direction, password, {.now = session.now()}));
      keyed.push_back(krb::Principal::parse(direction.name, settings.realm)->text());
    }
    TRY(store::mark_policy_changed(*opened));
    return keyed;
  });
}

Result<std::int64_t> unlock(AdminSession& session, const std::string& name) {
  const Settings& settings = session.settings();

  TRY_ASSIGN(opened, session.store_for(Access::write));
  return opened->atomically(Access::write, [&]() -> Result<std::int64_t> {
    TRY_ASSIGN(account, account_named(*opened, settings, name));
    TRY_ASSIGN(state, opened->login_state(account));
    const std::int64_t failures = std::exchange(state.failures, 0);
    // A new value here tells an AS to forget the wrong passwords that it has counted but not yet written.
    state.last_failed_proof = crypto::random_bytes(sizeof(crypto::Sha256));
    TRY(opened->put_login_state(account, state));
    return failures;
  });
}

Result<ExportedKeys> export_keytab(AdminSession& session, const std::string& name, const std::string& path) {
  const Settings& settings = session.settings();

  TRY_ASSIGN(opened, session.store_for(Access::read));
  TRY_ASSIGN(keyring, session.open_keyring(*opened, store::KeyAccess::all_keys));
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
  TRY(update_keytab(path, [&](krb::Keytab& keytab) { keytab.add(principal, keys, session.now()); }));
  return ExportedKeys{principal, keys.front().version};
}

}  // namespace sesame::admin
