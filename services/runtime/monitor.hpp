// A daemon's HTTP port for monitoring: GET /metrics and GET /health, on a thread of their own.
#pragma once

#include <functional>
#include <list>
#include <thread>

#include "libbase/time.hpp"
#include "services/runtime/listeners.hpp"

namespace sesame::runtime {

class Monitor {
 public:
  struct Pages {
    std::function<std::string()> metrics;
    std::function<Result<>()> health;
  };

  Monitor(std::vector<Listener> listeners, Pages pages);

 private:
  struct Caller {
    Descriptor socket;
    std::chrono::steady_clock::time_point came;
    std::string request;
  };

  void serve(const std::stop_token& stop);
  bool is_done_with(Caller& caller) const;
  std::string response_to(std::string_view request) const;

  std::vector<Listener> listeners_;
  Pages pages_;
  std::list<Caller> callers_;  // The oldest is first.
  std::jthread thread_;
};

}  // namespace sesame::runtime
