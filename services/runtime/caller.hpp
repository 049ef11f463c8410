// A connection that has just been accepted. Most bring one short request, which is whole by then, and are
// answered and closed without ever being waited for.
#pragma once

#include "services/runtime/handler.hpp"
#include "services/runtime/listeners.hpp"

namespace sesame::runtime {

struct Caller {
  // The longest reply that a new connection's buffer is sure to take.
  static constexpr std::size_t kShortMessage = 4096;

  // Has the kernel keep each connection to itself until it has brought something, or for a second.
  static void await_first_bytes(const Listener& listener);

  // Or else the system's error number, which is EAGAIN if nobody is waiting.
  static tl::expected<Caller, int> accept(const Listener& listener);

  // Reads what has come. If that is one whole message and no more, returns it without its length. Anything
  // else is left in `received`.
  std::optional<Bytes> read_short_request();

  // An empty reply is not sent.
  void hang_up_with(ByteView short_reply);

  Descriptor socket;
  int family = 0;
  Peer peer;
  std::string party;  // Whose share it counts against.
  Secret received;
};

}  // namespace sesame::runtime
