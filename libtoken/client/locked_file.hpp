// Opening a file that processes and threads share, under a lock that ends when it is closed.
#pragma once

#include "libbase/file.hpp"

namespace sesame::client {

// Opening for reading alone takes a shared lock. `must_be_own` is for a path where anybody can plant a file.
Result<Descriptor> open_locked(const std::string& path, int flags, bool must_be_own);

}  // namespace sesame::client
