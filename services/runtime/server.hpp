// Running handlers behind listeners: a thread and a handler for each worker, and a bound on everything.
#pragma once

#include "services/runtime/handler.hpp"
#include "services/runtime/listeners.hpp"

namespace sesame::runtime {

struct Traffic {
  std::size_t longest_request = 0;
  std::vector<Endpoint> upstream;  // Where an Answer's question goes.
};

// Calls `on_ready` once it is serving, and returns on SIGTERM or SIGINT.
void serve(const std::vector<Listener>& listeners, const Traffic& traffic,
           const std::vector<std::unique_ptr<Handler>>& handlers, const std::function<void()>& on_ready);

}  // namespace sesame::runtime
