// The operation that writes a domain as an MIT realm, so that MIT's KDC can take over its passwords and
// keytabs.
#pragma once

#include "services/admin/session.hpp"

namespace sesame::admin {

// The choices of `sesamectl export-mit`.
struct MitExportOptions {
  std::string dump;   // The path of the new file for `kdb5_util load`.
  std::string stash;  // The path of the new file for the master key that the dump's keys are under.
  bool is_dry_run = false;
};

// The accounts that were exported, or in a dry run would be.
struct ExportedAccounts {
  store::Names users;
  store::Names services;
  store::Names trusts;
  store::Names password_policies;
  // This says what MIT cannot hold, each time with the names that it concerns.
  std::map<std::string, store::Names> not_carried_over;
};

// Writes both files or neither, once the history says that the keys were handed out. No key is changed. It
// takes every right over every account.
Result<ExportedAccounts> export_mit(AdminSession& session, const MitExportOptions& options);

}  // namespace sesame::admin
