// Opening the sockets on which a daemon is reached.
#pragma once

#include <vector>

#include "libbase/endpoint.hpp"
#include "services/runtime/framing.hpp"

namespace sesame::runtime {

// A bound socket on which requests or connections arrive.
struct Listener {
  Descriptor socket;
  int family = 0;
  bool is_datagram = false;
  std::uint16_t port = 0;
  bool is_tls = false;
  const Framing* framing = &kLengthPrefix;
};

// Opens a TCP or UDP listener at `endpoint`.
Result<Listener> listen_on(const Endpoint& endpoint, bool is_datagram);

// Opens a Unix socket at `path`, and replaces an old one on which nobody answers. Every local user may
// connect, since the daemon learns from the kernel who each is.
Result<Listener> listen_locally(const std::string& path);

}  // namespace sesame::runtime
