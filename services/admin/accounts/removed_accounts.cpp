#include "services/admin/accounts/removed_accounts.hpp"

#include "libbase/der/define.hpp"
#include "services/admin/accounts/holds.hpp"
#include "services/otp/tokens.hpp"

SESAME_DER_DEFINE(admin::RemovedAccount);

namespace sesame::admin {

Result<Member> RemovedAccount::member() const {
  TRY_ASSIGN(own, account.account());
  TRY_ASSIGN(profile, account.profile());
  return Member{std::move(own), std::move(profile)};
}

Result<> keep_removed_account(store::Store& store, const Member& member, Instant now) {
  TRY_ASSIGN(keys, store.keys(member.account));
  TRY_ASSIGN(state, store.login_state(member.account));
  // An earlier account of this name can no longer be restored.
  TRY_ASSIGN(earlier, kRemovedAccounts.find(store, member.account.name));
  if (earlier && earlier->account.id != member.account.id)
    TRY(otp::forget_tokens(store, earlier->account.id));
  return kRemovedAccounts.put(store, member.account.name,
                              {.removed = whole_seconds(now),
                               .account = store::StoredAccount::of(member.account, member.profile),
                               .keys = store::encode_keys(std::move(keys)),
                               .login_state = std::move(state)});
}

Result<> forget_removed_accounts(store::Store& store, Instant now) {
  TRY_ASSIGN(all, kRemovedAccounts.all(store));
  for (const auto& [name, removed] : all) {
    if (now < removed.removed + kRestorableFor) continue;
    TRY(kRemovedAccounts.remove(store, name));
    TRY(kHolds.remove(store, hold_key({.id = removed.account.id})));
    TRY(otp::forget_tokens(store, removed.account.id));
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
