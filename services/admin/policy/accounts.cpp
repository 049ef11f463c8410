#include "services/admin/policy/accounts.hpp"

#include "libbase/causes/login.hpp"
#include "libbase/crypto/digest.hpp"
#include "libbase/crypto/random.hpp"
#include "services/admin/keys/rotation.hpp"
#include "services/admin/policy/policy.hpp"
#include "services/otp/tokens.hpp"
#include "services/passwords/change.hpp"
#include "services/revocation/marks.hpp"
#include "services/revocation/tables.hpp"
#include "services/store/keyring.hpp"
#include "services/store/lookup.hpp"

namespace sesame::admin {
namespace {

using store::Access;
using store::Kind;
using store::Store;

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

Result<std::optional<store::Account>> find_own_account(Store& store, const Settings& settings,
                                                       const std::string& text) {
  TRY_ASSIGN(principal, krb::Principal::parse(text, settings.realm));
  TRY_ASSIGN(account, store.account(principal.name()));
  if (principal.realm != settings.realm || (account && account->kind == Kind::trust))
    return std::optional<store::Account>();
  return account;
}

Result<AccountDetails> details_of(Store& store, const store::Account& account) {
  TRY_ASSIGN(state, store.login_state(account));
  TRY_ASSIGN(profile, store.profile(account));
  TRY_ASSIGN(keys, store.keys(account));
  TRY_ASSIGN(hold, kHolds.find(store, hold_key(account)));
  AccountDetails details{account, std::move(profile), std::move(state), {}, std::move(hold)};
  TRY_ASSIGN(held, otp::tokens_of(store, account.id));
  details.otp_tokens = held.tokens.size();
  for (const store::SealedKey& key : keys) details.keys.push_back({key.enctype, key.version});
  return details;
}

}  // namespace

bool is_a(EntryKind kind, const store::Account& account) {
  if (account.kind == Kind::trust) return kind == EntryKind::trust;
  return kind == (account.kind == Kind::user ? EntryKind::user : EntryKind::service);
}

Result<store::Account> account_named(Store& store, const Settings& settings, const std::string& text) {
  TRY_ASSIGN(account, find_own_account(store, settings, text));
  if (account) return std::move(*account);
  TRY_ASSIGN(principal, krb::Principal::parse(text, settings.realm));
  TRY_ASSIGN(of_trust, store.account(principal.name()));
  if (of_trust && of_trust->kind == Kind::trust)
    return fail(cause::not_found, "there is no account ", quote(text), ": that name belongs to a trust");
  TRY_ASSIGN(accounts, store.accounts());
  store::Names names(accounts.size());
  std::ranges::transform(accounts, names.begin(), &store::Account::name);
  const std::string hint = suggestion(principal.name(), names);
  return fail(cause::not_found, "there is no account ", quote(text), " in ", settings.realm,
              hint.empty() ? "; add it to domain.toml and run `sesamectl apply`" : hint);
}

Result<Member> member_for(AdminSession& session, Store& store, rights::Right right, const std::string& text) {
  const Settings& settings = session.settings();
  TRY_ASSIGN(permissions, session.permissions(store));
  TRY(permissions.check(right));
  TRY_ASSIGN(found, find_own_account(store, settings, text));
  if (!found && !permissions.is_local())
    return fail(cause::not_found, "there is no account ", quote(text), " in ", settings.realm);
  TRY_ASSIGN(account, found ? std::move(*found) : account_named(store, settings, text));
  TRY_ASSIGN(profile, store.profile(account));
  TRY(permissions.check(right, {account, profile}));
  return Member{std::move(account), std::move(profile)};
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

Result<AccountDetails> show_account(AdminSession& session, std::optional<EntryKind> kind,
                                    const std::string& name) {
  TRY_ASSIGN(opened, session.store_for(Access::read));
  return opened->atomically(Access::read, [&]() -> Result<AccountDetails> {
    TRY_ASSIGN(member, member_for(session, *opened, rights::Right::show, name));
    const store::Account& account = member.account;
    if (kind && !is_a(*kind, account)) {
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
  TRY_ASSIGN(opened, session.store_for_action("passwd"));
  TRY_ASSIGN(keyring, session.open_keyring(*opened, store::KeyAccess::all_keys));
  return opened->atomically(Access::write, [&]() -> Result<std::string> {
    TRY_ASSIGN(member, member_for(session, *opened, rights::Right::passwd, name));
    TRY_ASSIGN(permissions, session.permissions(*opened));
    TRY(passwords::reset({*opened, keyring, session.settings(), permissions, session.now()}, member.account,
                         password, must_change));
    TRY(session.note(history::Change::of_account(member.account.name, {"password", "", "set"})));
    return member.account.name;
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
  TRY_ASSIGN(opened, session.store_for_action("trust password"));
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
  TRY_ASSIGN(opened, session.store_for_action("unlock"));
  return opened->atomically(Access::write, [&]() -> Result<std::int64_t> {
    TRY_ASSIGN(member, member_for(session, *opened, rights::Right::unlock, name));
    return end_lockout(session, *opened, member.account);
  });
}

Result<std::int64_t> end_lockout(AdminSession& session, Store& store, const store::Account& account) {
  TRY_ASSIGN(state, store.login_state(account));
  const std::int64_t failures = std::exchange(state.failures, 0);
  // A new value here tells an AS to forget the wrong passwords that it has counted but not yet written.
  state.last_failed_proof = crypto::random_bytes(sizeof(crypto::Sha256));
  TRY(store.put_login_state(account, state));
  TRY(session.note(history::Change::of_account(account.name, {"wrong passwords", cat(failures), "0"})));
  return failures;
}

Result<ExportedKeys> export_keys(AdminSession& session, const std::string& name) {
  TRY_ASSIGN(opened, session.store_for_action("keytab"));
  TRY_ASSIGN(keyring, session.open_keyring(*opened, store::KeyAccess::all_keys));
  return opened->atomically(Access::write, [&]() -> Result<ExportedKeys> {
    TRY_ASSIGN(member, member_for(session, *opened, rights::Right::keytab, name));
    const store::Account& account = member.account;
    if (account.kind == Kind::served) {
      return fail(cause::forbidden, quote(name), " is served by a PVF, and holds no key");
    }
    if (account.kind == Kind::krbtgt || account.kind == Kind::changepw) {
      return fail(cause::forbidden, "the key of ", quote(name), " never leaves the store");
    }
    TRY_ASSIGN(keys, keyring.current_keys_of(account));
    if (keys.empty()) return fail(cause::no_password, quote(name), " has no password yet, and so no keys");
    TRY_ASSIGN(principal, krb::Principal::parse(account.name, session.settings().realm));
    TRY(session.note(
        history::Change::of_account(account.name, {"key version exported", "", cat(keys.front().version)})));
    return ExportedKeys{std::move(principal), std::move(keys)};
  });
}

}  // namespace sesame::admin
