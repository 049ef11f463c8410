// `sesamectl up` runs this host's daemons in the foreground, as one user.
#pragma once

#include "services/admin/session.hpp"

namespace sesame::ctl {

// Prints "ready" once all are serving, restarts any that dies, runs the maintenance tasks every hour, and
// stops the daemons on SIGTERM, SIGINT or SIGHUP.
Result<> up(const admin::AdminSession& session);

}  // namespace sesame::ctl
