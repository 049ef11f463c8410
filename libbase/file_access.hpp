// These functions tell a file that is missing from one that this user may not reach.
#pragma once

#include "libbase/result.hpp"

namespace sesame {

// Says whether the path leads to anything. It fails if that cannot be known, as behind a folder that this
// user may not enter.
Result<bool> file_exists(const std::string& path);

// Says whether permissions keep this user from the access that `mode` names, such as R_OK. A file that is
// known to be missing is not denied. When it returns true, errno is EACCES, for `system_failure`.
bool is_access_denied(const std::string& path, int mode);

// Creates a folder and those above it, where they are missing. Its failure names the cause, which a later
// step would report only as a folder that is not there.
Result<> make_folders(const std::string& path);

}  // namespace sesame
