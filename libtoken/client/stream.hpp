// A connection on which no call outlasts a deadline or raises a signal.
#pragma once

#include "libbase/endpoint.hpp"
#include "libbase/time.hpp"

namespace sesame::client {

using Deadline = std::chrono::steady_clock::time_point;

inline Deadline deadline_in(Duration wait) {
  return std::chrono::steady_clock::now() + wait;
}

class Stream {
 public:
  explicit Stream(Descriptor socket) : socket_(std::move(socket)) {}

  static Result<Stream> connect(const Endpoint& endpoint, Deadline deadline);
  static Result<Stream> connect_local(const std::string& path, Deadline deadline);

  Descriptor& socket() { return socket_; }

  Result<> send(ByteView bytes, Deadline deadline);
  Result<Secret> receive(std::size_t count, Deadline deadline);

  // Each behind its length in four bytes (RFC 4120 §7.2.2).
  Result<> send_message(ByteView message, Deadline deadline);
  Result<Secret> receive_message(std::size_t limit, Deadline deadline);

  // A message and its one reply, which usually takes one read. The peer must send nothing after it.
  Result<Secret> ask(ByteView message, std::size_t limit, Deadline deadline);

 private:
  // Returns how much of `room` it has filled.
  Result<std::size_t> receive_at_least(std::size_t count, MutableBytes room, Deadline deadline);
  Descriptor socket_;
};

}  // namespace sesame::client
