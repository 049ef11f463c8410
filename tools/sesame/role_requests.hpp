// `sesame request`, `approve`, `deny` and `requests`, which go to the administration server.
#pragma once

#include "tools/console/command_line.hpp"

namespace sesame::user {

// Declares the four commands.
void declare_role_requests(console::Command& top);

}  // namespace sesame::user
