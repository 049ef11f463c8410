// What a daemon does with a request. A handler knows nothing of sockets, and has one request at a time.
#pragma once

#include <sys/types.h>

#include <functional>
#include <memory>

#include "libbase/result.hpp"
#include "libbase/secret.hpp"
#include "libbase/time.hpp"

namespace sesame::runtime {

// What the transport knows about the sender of a request.
struct Peer {
  std::string address;
  bool by_datagram = false;

  // On a Unix socket, this is the peer's user as the kernel reports it.
  std::optional<uid_t> uid;

  // This is the local port that the peer reached.
  std::uint16_t port = 0;

  // Over TLS, these are the peer's certificates in DER, the leaf first. The peer holds the leaf's key, and
  // nothing else has been checked.
  std::vector<Bytes> certificates;

  // The request came under a MAC that only a holder of the relay key can make.
  bool holds_relay_key = false;
};

// A handler's result, which is either a reply or a request for the upstream daemon.
struct Answer {
  Secret reply;  // If it is empty, nothing is sent and a connection is closed.

  // If `resume` is set, this is sent to the upstream daemon, and `resume` makes the reply from its answer or
  // its failure. The handler may by then be busy with another request, so `resume` must change nothing in it.
  Bytes upstream_request;

  std::function<Secret(const Result<Bytes>& answer, Instant now)> resume;
};

// The interface that each daemon's protocol code implements.
class Handler {
 public:
  Handler() = default;
  Handler(const Handler&) = delete;
  Handler& operator=(const Handler&) = delete;
  virtual ~Handler() = default;

  // Answers one request.
  virtual Answer handle(ByteView request, const Peer& peer, Instant now) = 0;

  // Returns the error reply for a request that was not read, as it was too long. The connection is then
  // closed.
  virtual Secret refuse(const Error& error, Instant now) = 0;
};

}  // namespace sesame::runtime
