#include "services/admin/accounts/removed_accounts.hpp"

#include <set>

#include "libbase/der/define.hpp"
#include "services/admin/directory/links.hpp"
#include "services/otp/tokens.hpp"

SESAME_DER_DEFINE(admin::RemovedAccount);

namespace sesame::admin {
namespace {

// Returns the ids of the accounts that exist or can be restored. A removed account's id can be among them: an
// LDAP partition leaves both if one side removed the account and the other renamed it.
Result<std::set<std::int64_t>> account_ids_in_use(store::Store& store) {
  TRY_ASSIGN(accounts, store.accounts());
  TRY_ASSIGN(restorable, kRemovedAccounts.all(store));
  std::set<std::int64_t> ids;
  for (const store::Account& account : accounts) ids.insert(account.id);
  for (const auto& [name, removed] : restorable) ids.insert(removed.account.id);
  return ids;
}

// Most accounts have no token, and for those the list of accounts is not read.
Result<> forget_tokens_of_unused_id(store::Store& store, std::int64_t id) {
  TRY_ASSIGN(has_token, otp::has_token(store, {.id = id, .kind = store::Kind::user}));
  TRY_ASSIGN(in_use, has_token ? account_ids_in_use(store) : std::set<std::int64_t>());
  return in_use.contains(id) ? Result<>() : otp::forget_tokens(store, id);
}

}  // namespace

Result<Member> RemovedAccount::member() const {
  TRY_ASSIGN(own, account.account());
  TRY_ASSIGN(profile, account.profile());
  return Member{std::move(own), std::move(profile)};
}

Result<> keep_removed_account(store::Store& store, const Member& member, Instant now) {
  TRY_ASSIGN(keys, store.keys(member.account));
  TRY_ASSIGN(state, store.login_state(member.account));
  TRY_ASSIGN(earlier, kRemovedAccounts.find(store, member.account.name));
  TRY(kRemovedAccounts.put(store, member.account.name,
                           {.removed = whole_seconds(now),
                            .account = store::StoredAccount::of(member.account, member.profile),
                            .keys = store::encode_keys(std::move(keys)),
                            .login_state = std::move(state)}));
  // An earlier account of this name can no longer be restored.
  if (!earlier || earlier->account.id == member.account.id) return {};
  return forget_tokens_of_unused_id(store, earlier->account.id);
}

Result<> forget_removed_accounts(store::Store& store, Instant now) {
  TRY_ASSIGN(all, kRemovedAccounts.all(store));
  std::set<std::int64_t> ids;
  for (const auto& [name, removed] : all) {
    if (now < removed.removed + kRestorableFor) continue;
    TRY(kRemovedAccounts.remove(store, name));
    ids.insert(removed.account.id);
  }
  if (ids.empty()) return {};
  TRY_ASSIGN(in_use, account_ids_in_use(store));
  for (const std::int64_t id : ids) {
    if (in_use.contains(id)) continue;
    TRY(remove_hold(store, {.id = id}));
    TRY(kDirectoryLinks.remove(store, hold_key({.id = id})));
    TRY(otp::forget_tokens(store, id));
  }
  return {};
}

// Keys that no master key opens any more are left as they are, so that they do not stop a rotation.
Result<> reseal_removed_accounts(store::Store& store, store::Keyring& keyring) {
  return store.transaction(store::Access::write, [&]() -> Result<> {
    TRY_ASSIGN(all, kRemovedAccounts.all(store));
    for (auto& [name, removed] : all) {
      TRY_ASSIGN(account, removed.account.account());
      TRY_ASSIGN(old_keys, store::decode_keys(removed.keys));
      auto keys = keyring.resealed(std::move(old_keys), account, account);
      if (!keys) continue;
      removed.keys = store::encode_keys(std::move(*keys));
      TRY(kRemovedAccounts.put(store, name, removed));
    }
    return {};
  });
}

}  // namespace sesame::admin
