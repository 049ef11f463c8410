// Giving a file to a user and a group, safely even while this process has it open as a store.
#pragma once

#include <sys/types.h>

#include "libbase/result.hpp"

namespace sesame::admin {

// Sets a file's owner and mode, or does nothing if it does not exist. Links are refused, because a daemon
// could have planted one in its folder.
Result<> set_ownership(const std::string& path, uid_t user, gid_t group, mode_t mode);

}  // namespace sesame::admin
