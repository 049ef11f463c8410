#include "services/admin/accounts/account_keys.hpp"

#include "libtoken/kerberos/usable_enctypes.hpp"
#include "services/admin/policy/accounts.hpp"
#include "services/revocation/revocations.hpp"
#include "services/store/features.hpp"

namespace sesame::admin {
namespace {

constexpr std::size_t kMaxKeptKeyVersions = 8;

// A user keeps one key of each old password, which only serves to recognise that password.
Result<krb::KeySet> keys_to_keep(krb::KeySet old, const store::Account& account, bool keeps_old) {
  const bool is_user = account.kind == store::Kind::user;
  if (is_user && keeps_old) return fail(cause::unsupported, "only a service can keep its old keys");
  krb::KeySet kept;
  std::set<std::uint32_t> versions;
  for (krb::LongTermKey& key : old) {
    const bool is_first_of_version = versions.insert(key.version).second;
    if (is_user ? is_first_of_version && key.iterations != 0 : keeps_old) kept.push_back(std::move(key));
  }
  if (!keeps_old || versions.size() < kMaxKeptKeyVersions) return kept;
  return fail(cause::limit_exceeded, quote(account.name), " has ", versions.size(),
              " versions of its keys; run `sesamectl key retire` first");
}

// Her own login goes on if she replaces her own keys, as it does when she changes her password.
Result<> end_password(AdminSession& session, store::Store& store, const store::Account& account,
                      bool ends_logins) {
  const Instant now = session.now();
  TRY_ASSIGN(state, store.login_state(account));
  state.failures = 0;
  state.password_set = now;
  state.password_expires.reset();
  state.changed_with.clear();
  TRY(store.put_login_state(account, state));
  TRY_ASSIGN(is_enabled, store::is_enabled(store, store::kResetEndsLogins));
  if (!is_enabled || !ends_logins) return {};
  return store::revoke(store, account, session.settings(), now, whole_seconds(now));
}

}  // namespace

Result<krb::KeySet> put_random_keys(AdminSession& session, store::Store& store, store::Keyring& keyring,
                                    const Member& member, const RandomKeys& wanted) {
  const store::Account& account = member.account;
  TRY_ASSIGN(permissions, session.permissions(store));
  TRY(permissions.check(rights::Right::keytab, {account, member.profile}));
  if (account.kind != store::Kind::user && account.kind != store::Kind::service)
    return fail(cause::forbidden, quote(account.name), " is served by a PVF, or is the domain's own");
  TRY_ASSIGN(old, keyring.keys_to_replace(account));
  TRY_ASSIGN(version, keyring.next_version(account));
  krb::KeySet made;
  for (const krb::Enctype& type : krb::usable_enctypes()) {
    if (wanted.enctypes.empty() || wanted.enctypes.contains(type.number))
      made.push_back({version, krb::Key::random(type)});
  }
  TRY_ASSIGN(all, keys_to_keep(std::move(old), account, wanted.keeps_old));
  for (krb::LongTermKey& key : krb::copy_of(made)) all.push_back(std::move(key));
  krb::put_in_order(all);
  TRY(keyring.set_keys(account, all));
  const std::optional<rights::Holder>& actor = permissions.actor();
  if (account.kind == store::Kind::user)
    TRY(end_password(session, store, account, version > 1 && (!actor || actor->name != account.name)));
  return made;
}

Result<krb::KeySet> randomize_keys(AdminSession& session, const std::string& name, const RandomKeys& wanted) {
  TRY_ASSIGN(opened, session.store_for_action("randkey"));
  TRY_ASSIGN(keyring, session.open_keyring(*opened, store::KeyAccess::all_keys));
  return opened->atomically(store::Access::write, [&]() -> Result<krb::KeySet> {
    TRY_ASSIGN(member, member_for(session, *opened, rights::Right::keytab, name));
    TRY_ASSIGN(keys, put_random_keys(session, *opened, keyring, member, wanted));
    TRY(session.note(history::Change::of_account(member.account.name,
                                                 {"key version exported", "", cat(keys.at(0).version)})));
    return std::move(keys);
  });
}

Result<> keep_only_enctypes(store::Keyring& keyring, const store::Account& account,
                            const Enctypes& enctypes) {
  if (enctypes.empty()) return {};
  TRY_ASSIGN(keys, keyring.keys_of(account));
  krb::KeySet kept;
  const std::uint32_t newest = keys.empty() ? 0 : keys.front().version;
  for (krb::LongTermKey& each : keys) {
    if (each.version != newest || enctypes.contains(each.key.type().number)) kept.push_back(std::move(each));
  }
  return keyring.set_keys(account, kept);
}

}  // namespace sesame::admin
