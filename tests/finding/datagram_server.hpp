// A server on a loopback UDP port, whose answers a test makes.
#pragma once

#include <functional>
#include <mutex>
#include <thread>

#include "libbase/endpoint.hpp"

namespace sesame::test {

class DatagramServer {
 public:
  // What to do about one datagram. An empty message is not sent.
  struct Reaction {
    Bytes reply;
    // This is sent first, from another port.
    Bytes from_stranger;
  };

  // Listens at `port`, or at any free one. `react` is called on another thread.
  explicit DatagramServer(std::function<Reaction(ByteView request)> react, std::uint16_t port = 0);
  DatagramServer(const DatagramServer&) = delete;
  DatagramServer& operator=(const DatagramServer&) = delete;
  ~DatagramServer();

  const Endpoint& endpoint() const { return endpoint_; }

  // Returns the datagrams that have come so far.
  std::vector<Bytes> received() const;

 private:
  void serve(const std::function<Reaction(ByteView)>& react);

  Descriptor socket_;
  Endpoint endpoint_;
  mutable std::mutex mutex_;
  std::vector<Bytes> received_;
  std::jthread thread_;
};

}  // namespace sesame::test
