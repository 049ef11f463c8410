// `sesamectl status` reports on this server's daemons, its store and the store's replicas, its keys and its
// policy.
#pragma once

#include "services/admin/keys/keys.hpp"
#include "tools/console/command_line.hpp"

namespace sesame::ctl {

// Runs every check. What is wrong is listed as a problem in the report, and is not a failure of this
// function.
Result<console::CheckReport> status(admin::AdminSession& session);

// Describes the versions of keys, as `status` and the `key` commands show them.
Report key_report(const admin::KeyStatus& keys, const Settings& settings);

}  // namespace sesame::ctl
