// `sesame doctor` says what is wrong on this host, and how to fix it.
#pragma once

#include "tools/console/command_line.hpp"

namespace sesame::doctor {

// Adds the command to the program.
void declare_doctor(console::Command& top);

}  // namespace sesame::doctor
