// Runs handlers behind listeners, with an event loop for each worker and limits on memory and time.
#pragma once

#include "libbase/crypto/tls.hpp"
#include "services/runtime/handler.hpp"
#include "services/runtime/listeners.hpp"
#include "services/runtime/relay.hpp"

namespace sesame::runtime {

// How a daemon's requests are limited, batched and relayed.
struct TrafficOptions {
  std::size_t max_request_size = 0;

  // These are the addresses to which an `Answer::upstream_request` is sent.
  std::vector<Endpoint> upstream;

  // The daemon is another's upstream, and so accepts batch messages.
  bool takes_batches = false;

  // A connection may be closed after one reply, as RFC 4120 §7.2.2 lets a KDC.
  bool may_close_after_reply = false;

  // The most bytes in a batch for the upstream daemon. A question that would exceed it starts another.
  std::size_t max_upstream_batch = max_request_size;

  // These keys authenticate the connections to the upstream daemon, or those on which batches arrive. The
  // pointer may be null.
  std::shared_ptr<const RelayKeys> relay_keys;
};

// The handlers and options with which requests are answered from one reload until the next.
struct ServiceGeneration {
  TrafficOptions traffic;
  std::optional<crypto::TlsEndpoint> tls;

  // There is one for each worker.
  std::vector<std::unique_ptr<Handler>> handlers;

  // This makes another handler for a worker whose handlers are all blocked. Any thread may call it.
  std::function<Result<std::unique_ptr<Handler>>()> make_handler;
};

// Serves requests for as long as it lives.
class Server {
 public:
  // Starts a worker for each of the handlers in `first`. The listeners must outlive the server.
  Server(const std::vector<Listener>& listeners, std::shared_ptr<const ServiceGeneration> first);

  Server(const Server&) = delete;
  Server& operator=(const Server&) = delete;
  ~Server();

  // Answers later requests with `next`. Connections stay open, and a request that has begun ends with the
  // generation that it began with.
  void set_generation(std::shared_ptr<const ServiceGeneration> next);

  // Returns how long the slowest worker has gone without a turn of its loop, or has been in one call of a
  // handler, to within a second.
  Duration longest_stall() const;

 private:
  struct State;
  std::unique_ptr<State> state_;
};

}  // namespace sesame::runtime
