// The commands that answer an auditor from the store. They work with `--remote` too.
#pragma once

#include "tools/console/command_line.hpp"
#include "tools/sesamectl/session_opener.hpp"

namespace sesame::ctl {

// Declares `who-can` and `history`. The opener must outlive the commands.
void declare_history_commands(console::Command& top, SessionOpener& opener);

}  // namespace sesame::ctl
