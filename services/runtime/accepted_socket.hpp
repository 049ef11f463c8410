// A connection that has just been accepted. Most bring one short request, which is whole by then, and are
// answered and closed without ever being waited for.
#pragma once

#include "services/runtime/handler.hpp"
#include "services/runtime/listeners.hpp"

namespace sesame::runtime {

// An accepted socket that is not registered with the event loop.
struct AcceptedSocket {
  // The longest reply that a new connection's buffer is sure to take.
  static constexpr std::size_t kMaxShortMessageSize = 4096;

  // Asks the kernel not to report a connection until data has arrived on it, or a second has passed.
  static void await_first_bytes(const Listener& listener);

  // Accepts one connection, or returns the system's error number, which is EAGAIN if none is waiting.
  static tl::expected<AcceptedSocket, int> accept(const Listener& listener);

  // Reads what has arrived. If that is exactly one whole message, it is returned without its length. Anything
  // else is left in `received`.
  std::optional<Bytes> read_short_request();

  // Sends the reply and closes the connection.
  void reply_and_close(ByteView short_reply);

  Descriptor socket;
  int family = 0;
  Peer peer;

  // This names the peer whose quota the connection counts against.
  std::string quota_key;

  Secret received;
};

// Returns whether the peer of a connected socket has given up on its reply.
bool has_peer_left(int socket, int family);

}  // namespace sesame::runtime
