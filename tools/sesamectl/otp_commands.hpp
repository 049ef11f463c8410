// `sesamectl otp`, which works with `--remote` too.
#pragma once

#include "tools/console/command_line.hpp"
#include "tools/sesamectl/session_opener.hpp"

namespace sesame::ctl {

// Declares `otp` and its verbs. The opener must outlive the commands.
void declare_otp_commands(console::Command& top, SessionOpener& opener);

}  // namespace sesame::ctl
