// `sesame serve` and `sesame connect`: trying a service, in the framing of MIT's gss-server and gss-client.
#pragma once

#include <optional>
#include <vector>

#include "libbase/report.hpp"
#include "libbase/result.hpp"

namespace sesame::user {

struct TrialOptions {
  std::string service;
  std::optional<std::string> host;  // Loopback unless given.
  std::uint16_t port = 4444;
  std::optional<std::string> message;
  std::optional<std::string> mechanism;  // Its identifier, or its label in the system library's table.
  std::vector<std::string> calls;
  bool once = false;
  bool as_json = false;
};

// Reports each caller as she leaves. With `once`, the first caller's outcome is the result.
Result<> serve(const TrialOptions& options);

Result<Report> connect(const TrialOptions& options);

}  // namespace sesame::user
