// UDP requests, many to a system call, and their replies from the addresses that they were sent to.
#pragma once

#include <netinet/in.h>
#include <sys/socket.h>

#include <array>

#include "services/runtime/batch.hpp"
#include "services/runtime/listeners.hpp"

namespace sesame::runtime {

// Returns a socket address as text for logs.
std::string address_text(const sockaddr_storage& address, socklen_t size);

// Reads datagrams in batches. Each worker has its own, as it holds the receive buffers.
class DatagramReceiver {
 public:
  // Returns the waiting datagrams as a batch, or null if there are none. A reply that the network will not
  // take at once is dropped, as the network itself might drop it.
  std::shared_ptr<Batch> receive(const Listener& listener);

 private:
  static constexpr std::size_t kMaxDatagramSize = 65536;
  using Buffers = std::array<std::array<std::uint8_t, kMaxDatagramSize>, kMaxBatchRequests>;

  // Only the pages that have been written take memory.
  std::unique_ptr<Buffers> buffers_ = std::make_unique_for_overwrite<Buffers>();
};

}  // namespace sesame::runtime
