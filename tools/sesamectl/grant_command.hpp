// `sesamectl grant`, which works with `--remote` too.
#pragma once

#include "tools/console/command_line.hpp"
#include "tools/sesamectl/session_opener.hpp"

namespace sesame::ctl {

// Declares `grant`. The opener must outlive the command.
void declare_grant_command(console::Command& top, SessionOpener& opener);

}  // namespace sesame::ctl
