// Opening a file that processes and threads share, under a lock that ends when it is closed.
#pragma once

#include "libbase/file.hpp"

namespace sesame::client {

// Opens and locks a file. Opening for reading alone takes a shared lock. Set `must_be_own` for a path where
// anybody can create a file.
Result<Descriptor> open_locked(const std::string& path, int flags, bool must_be_own);

}  // namespace sesame::client
