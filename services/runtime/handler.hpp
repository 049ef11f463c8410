// What a daemon does with a request. A handler knows nothing of sockets, and has one request at a time.
#pragma once

#include <sys/types.h>

#include <functional>
#include <memory>

#include "libbase/result.hpp"
#include "libbase/secret.hpp"
#include "libbase/time.hpp"

namespace sesame::runtime {

struct Peer {
  std::string address;
  bool by_datagram = false;
  std::optional<uid_t> uid;  // On a Unix socket, as the kernel reports it.
  std::uint16_t port = 0;    // Ours, which the peer reached.

  // Over TLS: DER, the leaf first. The peer holds the leaf's key, and nothing else has been checked.
  std::vector<Bytes> certificates;

  // The request came under a MAC that only a holder of the relay key can make.
  bool holds_relay_key = false;
};

struct Answer {
  Secret reply;  // If it is empty, nothing is sent and a connection is closed.

  // Or else a question for the upstream daemon, and how to reply once it has answered or failed to. The
  // handler may by then be busy with another request, so `resume` must change nothing in it.
  Bytes question;
  std::function<Secret(const Result<Bytes>& answer, Instant now)> resume;
};

class Handler {
 public:
  Handler() = default;
  Handler(const Handler&) = delete;
  Handler& operator=(const Handler&) = delete;
  virtual ~Handler() = default;

  virtual Answer handle(ByteView request, const Peer& peer, Instant now) = 0;

  // The last word to a peer whose request was not even read.
  virtual Secret refuse(const Error& error, Instant now) = 0;
};

}  // namespace sesame::runtime
