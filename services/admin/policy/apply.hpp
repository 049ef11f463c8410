// The operation that makes the store say what domain.toml says.
#pragma once

#include "services/admin/session.hpp"

namespace sesame::admin {

// The choices of `sesamectl apply`.
struct ApplyOptions {
  std::optional<std::string> file;  // The default is domain.toml beside sesame.toml.
  bool is_dry_run = false;
  bool prune = false;      // Remove what the file does not list.
  bool is_forced = false;  // Prune even if the file lists no account.
};

// What `apply` did, or in a dry run would do. Entries have titles such as "user alice" and "role clerk".
struct AppliedPolicy {
  store::Names added;
  store::Names changed;
  store::Names removed;
  store::Names kept;                  // These are not in the file, and were not pruned.
  store::Names restricted_by_import;  // These are disabled or expire only because they were imported so.
  store::Names revoked;               // These are the bare names of the accounts whose PACs were revoked.
};

// Applies the file as one PolicyChange, so either all of it takes effect or none.
Result<AppliedPolicy> apply(AdminSession& session, const ApplyOptions& options);

}  // namespace sesame::admin
