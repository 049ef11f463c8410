// Deciding which accounts the directory shuts out, lets in, adds and removes. It does no I/O.
#pragma once

#include "services/admin/accounts/removed_accounts.hpp"
#include "services/admin/directory/links.hpp"
#include "services/admin/directory/users.hpp"

namespace sesame::admin {

// What the store holds that bears on the decisions.
struct KnownAccounts {
  Policy policy;
  std::map<std::string, DirectoryLink> links;     // The key is `hold_key`.
  std::map<std::string, Hold> holds;              // The key is `hold_key`.
  std::map<std::string, RemovedAccount> removed;  // The key is the name.
};

// The choices of `sesamectl directory sync` and `relink`.
struct DirectorySyncOptions {
  bool is_dry_run = false;
  // However many users have gone from the directory, it is believed.
  bool is_forced = false;
  // These accounts follow whichever entry has their name now, or none if there is none.
  std::vector<std::string> relinked;
  // So does every account whose name some entry has.
  bool relinks_all = false;
};

// One change to one account.
struct SyncStep {
  // The kinds are in the order in which they are carried out, so nothing delays a user's being shut out.
  enum class Kind : std::uint8_t { shut_out, remove, let_in, link, rename, restore, add };

  Kind kind = Kind::link;
  std::string name;
  std::int64_t account_id = 0;
  // The step is left out if the account's link is no longer `before`, as another server has then acted.
  std::optional<DirectoryLink> before;
  std::optional<DirectoryLink> after;
  std::string new_name;  // Only `rename` has one.
};

// The changes that make the accounts agree with the directory.
struct SyncPlan {
  std::vector<SyncStep> steps;
  // These users have gone from the directory, but so many that the answer is not believed.
  store::Names withheld;
  // These users have never been in the directory, which therefore has no say over them.
  store::Names unlisted;
  store::Names warnings;
};

// Compares the accounts with the users. `known` must have been read first, or a change that another server
// has made from a newer answer would be taken back.
SyncPlan plan_sync(const KnownAccounts& known, const std::vector<DirectoryUser>& users,
                   const Settings& settings, const DirectorySyncOptions& options);

}  // namespace sesame::admin
