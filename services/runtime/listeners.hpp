// Opening the sockets on which a daemon is reached.
#pragma once

#include <vector>

#include "libbase/endpoint.hpp"

namespace sesame::runtime {

struct Listener {
  Descriptor socket;
  int family = 0;
  bool is_datagram = false;
  std::uint16_t port = 0;
  bool is_tls = false;
};

Result<Listener> listen_on(const Endpoint& endpoint, bool is_datagram);

// Open to every local user, since the daemon learns who each is. Takes over a socket that nobody answers.
Result<Listener> listen_locally(const std::string& path);

}  // namespace sesame::runtime
