// The handlers and options with which a server answers requests, from one reload until the next.
#pragma once

#include <mutex>

#include "libbase/crypto/tls.hpp"
#include "libbase/endpoint.hpp"
#include "services/runtime/handler.hpp"
#include "services/runtime/relay.hpp"

namespace sesame::runtime {

// How a daemon's requests are limited, batched and relayed.
struct TrafficOptions {
  std::size_t max_request_size = 0;

  // These are the addresses of the daemon that `Request::upstream` asks.
  std::vector<Endpoint> upstream;

  // This says, without decoding a request, whether the handler would pass it to that daemon. It may be null.
  bool (*is_for_upstream)(ByteView request) = nullptr;

  // The daemon is another's upstream, and so accepts batch messages.
  bool takes_batches = false;

  // A connection may be closed after one reply, as RFC 4120 §7.2.2 lets a KDC.
  bool may_close_after_reply = false;

  // The most bytes in a batch for the upstream daemon. A request that would exceed it starts another.
  std::size_t max_upstream_batch = max_request_size;

  // These keys authenticate the connections to the upstream daemon, or those on which batches arrive. The
  // pointer may be null.
  std::shared_ptr<const RelayKeys> relay_keys;

  // A worker that has nothing to do spins for a moment before it sleeps.
  bool spins = false;
};

// Everything that a reload replaces.
struct ServiceGeneration {
  TrafficOptions traffic;
  std::optional<crypto::TlsEndpoint> tls;

  // There is one for each worker.
  std::vector<std::unique_ptr<Handler>> handlers;

  // The handlers' records go to this log. It may be null only if they return none.
  const telemetry::AuditLog* audit = nullptr;
};

// Holds the generation that new requests use. It is safe for any number of threads.
class CurrentGeneration {
 public:
  std::shared_ptr<const ServiceGeneration> get() const {
    const std::scoped_lock lock(mutex_);
    return current_;
  }

  void set(std::shared_ptr<const ServiceGeneration> next) {
    const std::scoped_lock lock(mutex_);
    current_.swap(next);
  }

 private:
  mutable std::mutex mutex_;
  std::shared_ptr<const ServiceGeneration> current_;
};

}  // namespace sesame::runtime
