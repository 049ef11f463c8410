// A daemon's main thread: it starts the service, prepares it anew when its files change, and says how it is.
#pragma once

#include "services/runtime/daemon.hpp"

namespace sesame::runtime {

struct Options {
  std::string config = Settings::default_path();
  bool is_one_user = false;
  int ready_descriptor = -1;
};

// Loads and verifies everything, and starts nothing.
Result<> check(const Daemon& daemon, const Options& options);

// Returns on SIGTERM or SIGINT.
Result<> supervise(const Daemon& daemon, const Options& options);

}  // namespace sesame::runtime
