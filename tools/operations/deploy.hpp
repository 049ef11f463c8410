// `sesamectl deploy`: handing the domain in /etc/sesame to the system's daemons, each with a user of its own.
#pragma once

#include "libbase/report.hpp"
#include "libbase/settings/settings.hpp"

namespace sesame::operations {

// Moves what changes to /var and /run, leaving links, and lets each daemon read its own secrets and no
// others. It can be run again.
Result<Report> deploy(const Settings& settings);

// Sets the owners and modes again, if the domain has been deployed.
Result<> restore_permissions(const Settings& settings);

}  // namespace sesame::operations
