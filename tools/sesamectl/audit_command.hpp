// The command that searches the daemons' audit logs.
#pragma once

#include "services/admin/audit/audit_search.hpp"
#include "tools/console/command_line.hpp"
#include "tools/sesamectl/session_opener.hpp"

namespace sesame::ctl {

// Declares that command, and holds its arguments. It must outlive the run of the command.
class AuditCommand {
 public:
  explicit AuditCommand(const SessionOpener& opener) : opener_(&opener) {}

  // Adds the command to the program.
  void declare(console::Command& top);

 private:
  Result<> run();
  Result<> read_conditions();
  Result<> print_matches(admin::AuditSearch& search) const;

  const SessionOpener* opener_;
  admin::AuditQuery query_;
  std::optional<std::string> since_;
  std::optional<std::string> until_;
  std::optional<std::string> limit_;
  std::uint64_t max_lines_ = UINT64_MAX;
  bool as_json_ = false;
  std::vector<std::string> files_;
};

}  // namespace sesame::ctl
