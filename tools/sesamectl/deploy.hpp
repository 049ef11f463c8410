// `sesamectl deploy` hands the domain in /etc/sesame to the system's daemons, each of which has its own user.
#pragma once

#include "libbase/report.hpp"
#include "services/admin/session.hpp"

namespace sesame::ctl {

// Moves the folders that change to /var and /run, leaves links in their place, and lets each daemon read its
// own secrets and no others. It can be run again.
Result<Report> deploy(const admin::AdminSession& session);

}  // namespace sesame::ctl
