// The steps that a stream and a datagram exchange share.
#pragma once

#include <netdb.h>

#include <memory>

#include "libtoken/client/stream.hpp"

namespace sesame::client {

// Owns the list that getaddrinfo(3) returns.
using AddressList = std::unique_ptr<addrinfo, void (*)(addrinfo*)>;

// Returns the addresses of an endpoint, for sockets of the type SOCK_STREAM or SOCK_DGRAM.
Result<AddressList> resolve(const Endpoint& endpoint, int socket_type);

// Waits until the socket has one of poll(2)'s events. It fails with `unreachable` at the deadline.
Result<> wait_for(const Descriptor& socket, short events, Deadline deadline);

}  // namespace sesame::client
