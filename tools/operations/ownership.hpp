// Giving a file to a user and a group, safely even while this process has it open as a store.
#pragma once

#include <sys/types.h>

#include "libbase/result.hpp"

namespace sesame::operations {

// A file that is not there is passed over. A daemon may have left a link in its folder, so none is followed.
Result<> set_ownership(const std::string& path, uid_t user, gid_t group, mode_t mode);

}  // namespace sesame::operations
