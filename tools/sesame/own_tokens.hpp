// `sesame otp`, with which a user manages her own tokens through the administration server.
#pragma once

#include "tools/console/command_line.hpp"

namespace sesame::user {

// Declares `otp` and its verbs.
void declare_own_tokens(console::Command& top);

}  // namespace sesame::user
