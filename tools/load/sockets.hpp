// The socket calls that the load generator's parts share. Every address is on loopback.
#pragma once

#include <netinet/in.h>
#include <poll.h>

#include "libbase/file.hpp"
#include "tools/load/arguments.hpp"

namespace sesame::load {

// The size of a buffer that any datagram fits into.
constexpr std::size_t kReceiveBufferSize = 65536;

// Returns the address of a port on 127.0.0.1, or on 127.0.0.`host`.
sockaddr_in loopback_address(std::size_t port, std::uint32_t host = 1);

// Opens an IPv4 socket. `type` is as for socket(2).
Descriptor open_socket(int type);

// Turns on a socket option.
void enable_option(const Descriptor& socket, int level, int option);

// Binds a socket to a local address.
void bind_socket(const Descriptor& socket, const sockaddr_in& address);

// Connects a socket, or starts to if it is non-blocking.
void connect_socket(const Descriptor& socket, const sockaddr_in& address);

// Returns the time from now until `deadline`, or zero if that has passed.
timespec time_until(Clock::time_point deadline);

// Waits until one of the sockets has an event, which is noted in its `revents`, or until `deadline`.
void wait_for_events(std::span<pollfd> sockets, Clock::time_point deadline);

}  // namespace sesame::load
