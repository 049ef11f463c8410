// The commands that add a server to a domain.
#pragma once

#include "services/admin/servers/servers.hpp"
#include "tools/console/command_line.hpp"
#include "tools/sesamectl/session_opener.hpp"

namespace sesame::ctl {

// Declares those commands, and holds their arguments. It must outlive the run of the command.
class ServerCommands {
 public:
  explicit ServerCommands(const SessionOpener& opener) : opener_(&opener) {}

  // Adds the commands to the program.
  void declare(console::Command& top);

 private:
  const SessionOpener* opener_;
  admin::AddServerOptions add_;
  admin::InstallServerOptions install_;
};

}  // namespace sesame::ctl
