// A connection on which no call outlasts a deadline or raises a signal.
#pragma once

#include "libbase/endpoint.hpp"
#include "libbase/spin_wait.hpp"
#include "libbase/time.hpp"

namespace sesame::client {

// The time at which a call gives up.
using Deadline = std::chrono::steady_clock::time_point;

// Returns the deadline that is `wait` from now.
inline Deadline deadline_in(Duration wait) {
  return std::chrono::steady_clock::now() + wait;
}

// A connected TCP or Unix socket.
class Stream {
 public:
  explicit Stream(Descriptor socket) : socket_(std::move(socket)) {}

  // Connects over TCP.
  static Result<Stream> connect(const Endpoint& endpoint, Deadline deadline);
  // Connects to a Unix socket.
  static Result<Stream> connect_local(const std::string& path, Deadline deadline);

  Descriptor& socket() { return socket_; }

  // Sends all of the bytes.
  Result<> send(ByteView bytes, Deadline deadline);
  // Receives exactly `count` bytes.
  Result<Secret> receive(std::size_t count, Deadline deadline);

  // Sends a message after its length in four bytes (RFC 4120 §7.2.2).
  Result<> send_message(ByteView message, Deadline deadline);
  // Receives a message that is framed in that way, and refuses one that is longer than `limit`.
  Result<Secret> receive_message(std::size_t limit, Deadline deadline);

  // Sends a message and receives its one reply, which usually takes one read. The peer must send nothing
  // after it. If `spin` is not null, the wait for the reply begins with it.
  Result<Secret> ask(ByteView message, std::size_t limit, Deadline deadline, SpinWait* spin = nullptr);

 private:
  // Returns how much of `room` it has filled.
  Result<std::size_t> receive_at_least(std::size_t count, MutableBytes room, Deadline deadline);
  Descriptor socket_;
};

}  // namespace sesame::client
