// Sending requests to a port on loopback, and timing the servers behind it.
#pragma once

#include "tools/load/requests.hpp"

namespace sesame::load {

// Sends the requests to port= over transport= (udp, or tcp with a connection for each), and then verifies
// every reply. Returns rates, latencies, and the CPU time for each request of the processes in pids=.
//
// Without rate=, 16 requests are kept in flight and every one must be granted. With rate=, that many are sent
// each second whatever comes back, and latency counts from when each was due. A request then counts as
// unanswered if it has no reply 250 ms after it was sent, if the server closes its connection, or if the
// server says that it is unavailable.
Figures send_all(const std::vector<Request>& requests, const Arguments& arguments);

// Returns the CPU time that the processes have used so far. Their ids are separated by spaces.
double cpu_seconds_of(const std::string& pids);

}  // namespace sesame::load
