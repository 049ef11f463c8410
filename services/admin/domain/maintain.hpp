// The operation that runs the maintenance tasks that are due. It is safe at any time, and on every server.
#pragma once

#include "services/admin/certificates/renewal.hpp"
#include "services/admin/keys/keys.hpp"
#include "services/admin/session.hpp"
#include "services/store/pending_changes.hpp"

namespace sesame::admin {

// The tasks of `maintain`, in the order in which it runs them.
enum class MaintenanceTask : std::uint8_t {
  clock,
  store,
  directory,
  keys,
  certificates,
  revocations,
  permissions
};

// A failure of one task.
struct MaintenanceProblem {
  MaintenanceTask task;
  Error error;
};

// The stage of rotation that one account's key was taken through.
struct RotationStep {
  RotationStage stage;
  std::string account;
  std::uint32_t activated_version = 0;  // This is set only if the stage is `activate`.
};

// What `maintain` did, and what it failed to do.
struct MaintenanceOutcome {
  store::RecoveredChanges recovered;
  std::vector<std::string> updated_keytabs;  // These are paths.
  std::vector<RotationStep> rotations;
  std::vector<std::string> redated_keys;  // The accounts whose keys a wrong clock had dated in the future.
  std::vector<CertificateRenewal> renewals;
  std::size_t pruned_revocations = 0;
  std::vector<MaintenanceProblem> problems;
};

// Undoes or finishes interrupted changes, follows the directory, rotates keys, renews certificates, drops
// expired revocations and long-removed accounts, and restores the permissions of files. One task's failure
// does not stop the others, but while the clock has jumped only the permissions are restored.
MaintenanceOutcome maintain(AdminSession& session);

// Takes this server's clock for right although it has jumped, so that `maintain` goes by it.
Result<> accept_clock(const AdminSession& session);

}  // namespace sesame::admin
