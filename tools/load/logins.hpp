// Timing many whole logins that start at the same moment.
#pragma once

#include "tools/load/arguments.hpp"

namespace sesame::load {

// Starts a login over UDP to port= for each name in clients=, which spaces separate. A client's keys are in
// NAME.keytab in the folder keytabs=. A request is sent again if it has no reply, or only one that says that
// the KDC is unavailable, after 1 s, then after 2 s more, and then every 4 s. Returns the time until the last
// login succeeded, and how many requests were sent again. Throws if a login is refused or takes 2 minutes.
Figures time_logins(const Arguments& arguments);

}  // namespace sesame::load
