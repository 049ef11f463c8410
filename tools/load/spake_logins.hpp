// Timing whole logins by SPAKE, each of which takes three requests.
#pragma once

#include "tools/load/arguments.hpp"

namespace sesame::load {

// Makes the logins of `login_exchanges`, and sends all their first requests as `send_all` does, then all the
// second and all the third. Returns the servers' CPU time for a whole login. Every ticket is verified.
Figures time_spake_logins(const Arguments& arguments);

}  // namespace sesame::load
