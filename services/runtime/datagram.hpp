// UDP requests, many to a system call, and their replies from the addresses that they were sent to.
#pragma once

#include <netinet/in.h>
#include <sys/socket.h>

#include <array>

#include "services/runtime/dispatcher.hpp"
#include "services/runtime/listeners.hpp"

namespace sesame::runtime {

// Returns a socket address as text for logs.
std::string address_text(const sockaddr_storage& address, socklen_t size);

// Reads datagrams in batches. Each worker has its own, as it holds the receive buffers.
class DatagramReceiver {
 public:
  // Returns the waiting datagrams as a batch, which is empty if there are none. A reply that the network will
  // not take at once is dropped, as the network itself might drop it. So are new requests, while too many are
  // unanswered.
  Batch receive(const Listener& listener);

 private:
  static constexpr std::size_t kMaxDatagramSize = 65536;
  using Buffers = std::array<std::array<std::uint8_t, kMaxDatagramSize>, kMaxBatchRequests>;

  // Only the pages that have been written take memory.
  std::unique_ptr<Buffers> buffers_ = std::make_unique_for_overwrite<Buffers>();

  // This is the memory that is charged to the batches which are not fully answered.
  std::size_t unanswered_bytes_ = 0;
};

}  // namespace sesame::runtime
