// The operation that makes the accounts agree with the directory. It is safe at any time, and on every
// server.
#pragma once

#include "services/admin/directory/plan.hpp"

namespace sesame::admin {

// What `sync_with_directory` did, or in a dry run would do.
struct DirectorySync {
  SyncPlan plan;
  // These say which changes failed or were withheld. The others have been made all the same.
  store::Names problems;
};

// Says whether this host is a server of a domain that has a directory and the feature `follow-directory`.
Result<bool> follows_directory(AdminSession& session);

// Reads the whole directory, and shuts out, lets in, adds, renames, removes and restores accounts. It changes
// nothing if the directory cannot be read. A dry run works even while the feature is off.
Result<DirectorySync> sync_with_directory(AdminSession& session, const DirectorySyncOptions& options = {});

// Does the same for a timer. The history names the directory as the actor, and nothing is done unless the
// domain follows one.
Result<DirectorySync> follow_directory(const Settings& settings, AdminContext context);

}  // namespace sesame::admin
