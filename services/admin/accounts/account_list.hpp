// The operation that lists users or services.
#pragma once

#include "services/admin/policy/accounts.hpp"

namespace sesame::admin {

// Which accounts to list. Each part that is set must match.
struct AccountFilter {
  std::optional<EntryKind> kind;     // Without it, both users and services are listed.
  std::optional<std::string> group;  // The directory's groups do not count.
  bool is_locked = false;
  bool is_disabled = false;
  // The account or its password expires within this time, or has expired.
  std::optional<Seconds> expires_within;
  // The accounts that can be restored are listed, in place of those that exist.
  bool is_removed = false;
};

// Returns, in order, the names of the accounts that match and over which the actor has the right "show".
Result<store::Names> list_accounts(AdminSession& session, const AccountFilter& filter);

}  // namespace sesame::admin
