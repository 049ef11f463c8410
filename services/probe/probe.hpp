// Asking a running daemon for its health and its metrics.
#pragma once

#include "libbase/endpoint.hpp"

namespace sesame::probe {

// Fetches /health. It fails with `unreachable` if there is no answer, and with the daemon's own message if
// the daemon is unhealthy.
Result<> ask_health(const Endpoint& monitor);

// Fetches /metrics, and returns the value of a series that has no labels.
Result<std::uint64_t> ask_metric(const Endpoint& monitor, std::string_view name);

// Fails unless a TCP connection to the address can be made.
Result<> check_listening(const Endpoint& endpoint);

}  // namespace sesame::probe
