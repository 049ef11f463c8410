// The commands that make the accounts follow the organisation's directory.
#pragma once

#include <set>

#include "tools/console/command_line.hpp"
#include "tools/sesamectl/session_opener.hpp"

namespace sesame::ctl {

// Adds `sync`, `relink` and `follow` to the verbs of `sesamectl directory`.
void declare_directory_commands(console::Command& verbs, const SessionOpener& opener);

// Returns how the accounts differ from the directory, for `status`, and adds to its problems. It returns
// nothing if the domain does not follow a directory.
std::optional<Report> directory_accounts_report(admin::AdminSession& session, store::Names& problems);

// Compares the accounts with the directory at intervals, and tells standard error what it changes. It reads
// the settings again each time, and keeps no store open in between.
class DirectoryFollower {
 public:
  DirectoryFollower(std::string config, admin::AdminContext context)
      : config_(std::move(config)), context_(std::move(context)) {}

  // Makes a comparison if the pause after the last one is over.
  void run_if_due();

 private:
  void tell_once(const store::Names& troubles);

  std::string config_;
  admin::AdminContext context_;
  std::chrono::steady_clock::time_point due_;
  std::set<std::string> told_;  // These are the last comparison's warnings and problems.
};

}  // namespace sesame::ctl
