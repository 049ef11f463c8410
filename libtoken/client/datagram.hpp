// Asking a server one question over UDP (RFC 4120 §7.2.1).
#pragma once

#include "libtoken/client/stream.hpp"

namespace sesame::client {

// Whether a request may reach its server twice. A repeat is costly if the server could then refuse what it
// has just granted, as with a one-time code or a change of password.
enum class Repeats : std::uint8_t { harmless, costly };

// Sends a message, and returns the first datagram that comes back from that address and port. While none
// does, and if repeats are harmless, the same bytes are sent again at growing intervals.
Result<Secret> ask_by_datagram(const Endpoint& endpoint, ByteView message, Repeats repeats,
                               Deadline deadline);

}  // namespace sesame::client
