// A daemon's main thread: it starts the service, prepares it anew when its files change, and says how it is.
#pragma once

#include "services/runtime/daemon.hpp"

namespace sesame::runtime {

// A daemon's command-line options.
struct Options {
  std::string config = Settings::default_path();
  bool is_one_user = false;

  // If this is not negative, the daemon reports on it that it is ready.
  int ready_descriptor = -1;
};

// Loads and verifies everything, and starts nothing.
Result<> check(const Daemon& daemon, const Options& options);

// Runs the daemon until it gets SIGTERM or SIGINT.
Result<> supervise(const Daemon& daemon, const Options& options);

}  // namespace sesame::runtime
