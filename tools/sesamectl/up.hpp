// `sesamectl up`: all four daemons in the foreground, as one user.
#pragma once

#include "libbase/settings/settings.hpp"

namespace sesame::admin {

// Prints "ready" once all are serving, starts again any that dies, and stops them on SIGTERM, SIGINT or
// SIGHUP.
Result<> up(const Settings& settings);

}  // namespace sesame::admin
