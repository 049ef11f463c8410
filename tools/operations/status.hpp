// `sesamectl status`: this server's daemons, its store and the store's replicas, and its keys.
#pragma once

#include "libbase/settings/settings.hpp"
#include "tools/console/command_line.hpp"

namespace sesame::operations {

console::Verdict status(const Settings& settings);

// The master keys, and every account's that is not a user's or a served application's.
Result<Report> list_keys(const Settings& settings);

}  // namespace sesame::operations
