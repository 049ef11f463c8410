// One UDP request, and its reply from the address that it was sent to.
#pragma once

#include <netinet/in.h>
#include <sys/socket.h>

#include <array>
#include <optional>

#include "libbase/bytes.hpp"

namespace sesame::runtime {

std::string address_text(const sockaddr_storage& address, socklen_t size);

class ReturnPath {
 public:
  // Nothing if no datagram is waiting. One that is longer than `buffer` comes back empty.
  std::optional<ByteView> receive(int socket, MutableBytes buffer);

  // A reply that the network will not take now is dropped, as the network itself might.
  void reply(ByteView message);

  std::string peer() const { return address_text(peer_, peer_size_); }

 private:
  int socket_ = -1;
  sockaddr_storage peer_{};
  socklen_t peer_size_ = 0;
  alignas(cmsghdr) std::array<std::uint8_t, CMSG_SPACE(sizeof(in6_pktinfo))> control_{};
  std::size_t control_size_ = 0;
};

}  // namespace sesame::runtime
