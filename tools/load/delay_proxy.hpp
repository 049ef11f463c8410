// A TCP proxy that makes a server on loopback seem far away.
#pragma once

#include "tools/load/arguments.hpp"

namespace sesame::load {

// Forwards each connection to the port listen= on to port=, until the process is killed. What the server
// sends is passed on milliseconds= after it arrived. The delays run concurrently, even on one connection.
[[noreturn]] void run_delay_proxy(const Arguments& arguments);

}  // namespace sesame::load
