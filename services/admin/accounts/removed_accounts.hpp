// The users and services that have been removed, and can still be restored.
#pragma once

#include "services/admin/policy/policy.hpp"
#include "services/store/keyring.hpp"
#include "services/store/stored_records.hpp"

namespace sesame::admin {

// A removed account is kept for this long.
inline constexpr Seconds kRestorableFor = std::chrono::days(30);

// Format 1 of the store's table "removed". See schemas/Store.asn1.
struct RemovedAccount {
  std::int32_t version = 1;
  Instant removed;
  store::StoredAccount account;
  Bytes keys;  // They are as `store::encode_keys` writes them, and still sealed.
  store::LoginState login_state;

  // Returns the account and its profile.
  Result<Member> member() const;

  static constexpr auto schema() {
    using T = RemovedAccount;
    using der::Field;
    return der::sequence("RemovedAccount", Field<0, &T::version>{"version"}, Field<1, &T::removed>{"removed"},
                         Field<2, &T::account>{"account"}, Field<3, &T::keys>{"keys"},
                         Field<4, &T::login_state>{"loginState"});
  }
};

// The store keeps the last account that was removed under each name.
inline constexpr store::TypedTable<RemovedAccount> kRemovedAccounts{"removed"};

// Copies an account that the caller's transaction is about to remove.
Result<> keep_removed_account(store::Store& store, const Member& member, Instant now);

// Deletes the accounts that can no longer be restored, inside the caller's transaction.
Result<> forget_removed_accounts(store::Store& store, Instant now);

// Puts the removed accounts' keys under the active master keys.
Result<> reseal_removed_accounts(store::Store& store, store::Keyring& keyring);

}  // namespace sesame::admin
