// Runs handlers behind listeners, with an event loop for each worker and one pool for blocking calls.
#pragma once

#include "services/runtime/generation.hpp"
#include "services/runtime/listeners.hpp"

namespace sesame::runtime {

// Serves requests for as long as it lives.
class Server {
 public:
  // At most this many blocking calls run at once. It also bounds a daemon's connections to an LDAP store.
  static constexpr std::size_t kMaxBlockingThreads = 64;

  // Starts a worker for each of the handlers in `first`. The listeners must outlive the server.
  Server(const std::vector<Listener>& listeners, std::shared_ptr<const ServiceGeneration> first);

  Server(const Server&) = delete;
  Server& operator=(const Server&) = delete;

  // Closes every connection, and waits for the requests that a handler has begun.
  ~Server();

  // Answers later requests with `next`. Connections stay open, and a request that has begun ends with the
  // generation that it began with.
  void set_generation(std::shared_ptr<const ServiceGeneration> next);

  // Returns how long the slowest worker has gone without a turn of its loop, or has spent on one request, to
  // within a second.
  Duration longest_stall() const;

 private:
  struct State;
  std::unique_ptr<State> state_;
};

}  // namespace sesame::runtime
