// The commands for smart cards of the organisation's own authorities.
#pragma once

#include "tools/console/command_line.hpp"
#include "tools/sesamectl/session_opener.hpp"

namespace sesame::ctl {

// Declares `card` and its verbs. The opener must outlive them.
void declare_card_commands(console::Command& top, SessionOpener& opener);

}  // namespace sesame::ctl
