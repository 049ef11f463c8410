// The operation that runs the maintenance tasks that are due. It is safe at any time, and on every server.
#pragma once

#include "services/admin/session.hpp"

namespace sesame::admin {

// A line for each thing that `maintain` did, and one for each task that failed.
struct MaintenanceOutcome {
  store::Names done;
  store::Names problems;
};

// Undoes or finishes interrupted changes, rotates keys, renews certificates, drops expired revocations and
// restores the permissions of files. One task's failure does not stop the others.
MaintenanceOutcome maintain(AdminSession& session);

}  // namespace sesame::admin
