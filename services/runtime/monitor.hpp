// A daemon's HTTP port for monitoring, which answers GET /metrics and GET /health on a thread of its own.
#pragma once

#include <functional>
#include <memory>

#include "services/runtime/listeners.hpp"

namespace sesame::runtime {

// Serves the two pages for as long as it lives. Each connection carries one request.
class Monitor {
 public:
  // The functions that produce the pages. They are called on the monitor's thread, one call at a time.
  struct Pages {
    std::function<std::string()> metrics;
    std::function<Result<>()> health;
  };

  // Takes over `listeners`, which must be TCP sockets. If there are none, no thread is started.
  Monitor(std::vector<Listener> listeners, Pages pages);
  Monitor(const Monitor&) = delete;
  Monitor& operator=(const Monitor&) = delete;
  ~Monitor();

 private:
  class HttpServer;  // It is defined in monitor.cpp, the only file that includes Boost.Beast.

  std::unique_ptr<HttpServer> server_;
};

}  // namespace sesame::runtime
