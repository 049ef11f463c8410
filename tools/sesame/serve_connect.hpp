// `sesame serve` and `sesame connect`: trying a service, in the framing of MIT's gss-server and gss-client.
#pragma once

#include <optional>
#include <vector>

#include "libbase/report.hpp"
#include "libbase/result.hpp"

namespace sesame::user {

// The choices of `sesame serve` and `sesame connect`.
struct ServeConnectOptions {
  std::string service;
  std::optional<std::string> host;  // The default is loopback.
  std::uint16_t port = 4444;
  std::optional<std::string> message;
  std::optional<std::string> mechanism;  // Its identifier, or its label in the system library's table.
  std::vector<std::string> calls;        // Each is SERVICE=HOST:PORT, to be called on a caller's behalf.
  bool once = false;
  bool as_json = false;
};

// Accepts connections, and reports each caller when her connection ends. With `once`, the first caller's
// outcome is the result.
Result<> serve(const ServeConnectOptions& options);

// Sends one protected message to a service, and reports the exchange.
Result<Report> connect(const ServeConnectOptions& options);

}  // namespace sesame::user
