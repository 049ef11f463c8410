// `sesame doctor`: what is wrong on this host, and how to mend it.
#pragma once

#include "tools/console/command_line.hpp"

namespace sesame::operations {

void declare_doctor(console::Command& top);

}  // namespace sesame::operations
