// The commands with which a host is invited, and joins.
#pragma once

#include "tools/console/command_line.hpp"
#include "tools/sesamectl/session_opener.hpp"

namespace sesame::ctl {

// Declares `invite` and `join` under the command `host`. The opener must outlive them.
void declare_join_commands(console::Command& host, SessionOpener& opener);

}  // namespace sesame::ctl
