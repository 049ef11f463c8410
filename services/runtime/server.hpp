// Running handlers behind listeners: a loop for each worker, and a bound on everything.
#pragma once

#include "libbase/crypto/tls.hpp"
#include "services/runtime/handler.hpp"
#include "services/runtime/listeners.hpp"
#include "services/runtime/relay.hpp"

namespace sesame::runtime {

struct Traffic {
  std::size_t max_request_size = 0;
  std::vector<Endpoint> upstream;  // Where an Answer's question goes.
  bool takes_batches = false;      // It is somebody's upstream.
  bool may_hang_up = false;        // After one reply, as RFC 4120 §7.2.2 lets a KDC.

  // The most bytes in a batch for the upstream daemon. A question that would exceed it starts another.
  std::size_t max_upstream_batch = max_request_size;

  // What authenticates the connections to its upstream, or those on which it takes batches. It may be null.
  std::shared_ptr<const RelayKeys> relay_keys;
};

// What requests are answered with until the next reload.
struct Shift {
  Traffic traffic;
  std::optional<crypto::TlsEndpoint> tls;
  std::vector<std::unique_ptr<Handler>> handlers;  // One for each worker.

  // Another, for a worker whose handlers are all held up. Any thread.
  std::function<Result<std::unique_ptr<Handler>>()> make_handler;
};

// Serves for as long as it lives. It borrows the listeners.
class Server {
 public:
  Server(const std::vector<Listener>& listeners, std::shared_ptr<const Shift> first);
  Server(const Server&) = delete;
  Server& operator=(const Server&) = delete;
  ~Server();

  // Connections stay open, and a request that has begun ends with the shift that it began with.
  void hand_over(std::shared_ptr<const Shift> next);

  // How long the slowest worker has gone without a turn of its loop, or has been in one call of a handler,
  // give or take a second.
  Duration longest_stall() const;

 private:
  struct Crew;
  std::unique_ptr<Crew> crew_;
};

}  // namespace sesame::runtime
