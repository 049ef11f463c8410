// The commands for users and services. All of them work with `--remote` too.
#pragma once

#include "tools/console/command_line.hpp"
#include "tools/sesamectl/session_opener.hpp"

namespace sesame::ctl {

// Declares `passwd`, `revoke`, `keytab`, `enroll` and `unenroll`. The opener must outlive the commands.
void declare_credential_commands(console::Command& top, SessionOpener& opener);

// Declares `user` and `service`.
void declare_account_commands(console::Command& top, SessionOpener& opener);

}  // namespace sesame::ctl
