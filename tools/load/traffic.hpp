// Sending requests to a port on loopback, and timing the servers behind it.
#pragma once

#include "tools/load/requests.hpp"

namespace sesame::load {

// Over transport= udp or tcp, with a connection for each, to port=. With rate= they leave on a schedule,
// whatever comes back, and latency counts from the schedule; without it 16 are kept in flight, and none may
// be lost. Every reply is verified afterwards. CPU time is that of the processes in pids=.
Figures send_all(const std::vector<Request>& requests, const Arguments& arguments);

}  // namespace sesame::load
