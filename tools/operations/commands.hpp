// The commands of sesamectl that keep a domain running.
#pragma once

#include "tools/operations/maintain.hpp"

namespace sesame::operations {

// `load` gives the settings that the command line names.
void declare_commands(console::Command& top, std::function<Result<Settings>()> load,
                      std::vector<Chore> chores);

}  // namespace sesame::operations
