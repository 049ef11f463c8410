// The commands that keep a domain running: status, maintenance, backups, keys, features and the store.
#pragma once

#include "services/admin/domain/backup.hpp"
#include "tools/console/command_line.hpp"
#include "tools/sesamectl/session_opener.hpp"

namespace sesame::ctl {

// Declares those commands, and holds their arguments. It must outlive the run of the command.
class OperationCommands {
 public:
  explicit OperationCommands(const SessionOpener& opener) : opener_(&opener) {}

  // Adds the commands to the program.
  void declare(console::Command& top);

 private:
  void declare_keys(console::Command verbs);
  void declare_features(console::Command verbs);
  void declare_stores(console::Command verbs);

  const SessionOpener* opener_;
  std::string name_;
  bool is_forced_ = false;
  bool raises_format_ = false;
  std::vector<std::string> encrypt_to_;
  admin::RestoreOptions restore_;
};

}  // namespace sesame::ctl
