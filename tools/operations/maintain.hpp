// `sesamectl maintain`: the chores that are due. It is safe to run at any time, and on every server.
#pragma once

#include "libbase/settings/settings.hpp"
#include "tools/console/command_line.hpp"

namespace sesame::operations {

// A chore of another module's. It returns a line for each thing that it did.
struct Chore {
  std::string name;
  std::function<Result<std::vector<std::string>>(const Settings&, Instant now)> run;
  bool removes_records = false;  // Then it waits until all LDAP servers are in step, so as to undo nothing.
};

// One chore's failure does not stop the others.
console::Verdict maintain(const Settings& settings, const std::vector<Chore>& others);

}  // namespace sesame::operations
