// The command that prints a domain's DNS records.
#pragma once

#include "tools/console/command_line.hpp"
#include "tools/sesamectl/session_opener.hpp"

namespace sesame::ctl {

// Adds `dns` to the program.
void declare_dns_command(console::Command& top, const SessionOpener& opener);

}  // namespace sesame::ctl
