// The operations that add, change, disable, enable, rename, convert, remove and restore one user or service.
//
// Each checks the actor's rights, changes, revokes and records in one transaction, and takes no longer in a
// large domain. Only renaming or removing a service looks at every account, for those that list it.
#pragma once

#include "services/admin/accounts/account_keys.hpp"
#include "services/admin/policy/accounts.hpp"

namespace sesame::admin {

// What to set in an account. Each part needs its own right.
struct AccountUpdate {
  // This edits the profile, the limits and the PVF. Only an account that commands own can be edited.
  std::function<void(Member&)> edit;

  // Disabling puts the account on hold, and enabling lifts that.
  std::optional<bool> is_disabled;
  std::string reason;

  // This sets the password, which she may have to change at her next login.
  std::optional<ByteView> password;
  bool must_change = false;

  // This sets or clears the time at which the password expires.
  std::optional<std::optional<Instant>> password_expires;

  bool unlocks = false;

  // This gives a user random keys in place of a password.
  bool gets_random_keys = false;
  // The keys that this operation makes are only of these types.
  Enctypes enctypes;
};

// What an operation did.
struct AccountOutcome {
  std::string name;  // This is as the store keeps it.
  // This says what the administrator should also do or know, if anything.
  std::string advice;
};

// Adds an account that commands own. `kind` is a user or a service. A service gets random keys.
Result<AccountOutcome> add_account(AdminSession& session, EntryKind kind, const std::string& name,
                                   const AccountUpdate& update);

// Which account an operation is for. With a kind, it fails if the account is of the other one.
struct AccountName {
  std::string text;
  std::optional<EntryKind> kind;
};

// Updates an account. The history calls that `action`.
Result<AccountOutcome> update_account(AdminSession& session, const std::string& action,
                                      const AccountName& name, const AccountUpdate& update);

// Renames an account, which keeps its id and its password or keys. Its logins and certificates end.
Result<AccountOutcome> rename_account(AdminSession& session, const AccountName& name,
                                      const std::string& new_name);

// Makes a user a service, or a service with a keytab a user, and ends its logins. It takes every right. A new
// user keeps the service's active keys. A new service gets random keys, unless `keeps_keys`, which fails if
// they are known to come from a password.
Result<AccountOutcome> convert_account(AdminSession& session, const AccountName& name, bool keeps_keys);

// Removes an account, and ends its logins. It fails while the policy names the account.
Result<AccountOutcome> delete_account(AdminSession& session, const AccountName& name);

// Brings back the account that was last removed under this name, with its keys.
Result<AccountOutcome> restore_account(AdminSession& session, const AccountName& name);

}  // namespace sesame::admin
