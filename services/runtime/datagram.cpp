#include "services/runtime/datagram.hpp"

#include <netdb.h>

#include <cstring>
#include <tuple>

#include "libbase/text.hpp"

namespace sesame::runtime {

std::string address_text(const sockaddr_storage& address, socklen_t size) {
  if (address.ss_family == AF_INET) {  // The usual case, without the C library's slow formatting.
    const auto& v4 = reinterpret_cast<const sockaddr_in&>(address);
    const std::uint32_t ip = ntohl(v4.sin_addr.s_addr);
    return cat(ip >> 24U, ".", ip >> 16U & 0xffU, ".", ip >> 8U & 0xffU, ".", ip & 0xffU, ":",
               ntohs(v4.sin_port));
  }
  std::array<char, NI_MAXHOST> host{};
  std::array<char, NI_MAXSERV> port{};
  if (getnameinfo(reinterpret_cast<const sockaddr*>(&address), size, host.data(), host.size(), port.data(),
                  port.size(), NI_NUMERICHOST | NI_NUMERICSERV) != 0) {
    return "unknown";
  }
  return cat("[", host.data(), "]:", port.data());
}

std::optional<ByteView> ReturnPath::receive(int socket, MutableBytes buffer) {
  iovec data{buffer.data(), buffer.size()};
  msghdr header{&peer_, sizeof peer_, &data, 1, control_.data(), control_.size(), 0};
  const ssize_t size = recvmsg(socket, &header, MSG_DONTWAIT);
  if (size < 0) return std::nullopt;
  socket_ = socket;
  peer_size_ = header.msg_namelen;
  control_size_ = header.msg_controllen;
  // The reply keeps the address, but routing chooses its interface.
  if (cmsghdr* first = CMSG_FIRSTHDR(&header); first != nullptr && first->cmsg_level == IPPROTO_IP) {
    std::memset(CMSG_DATA(first) + offsetof(in_pktinfo, ipi_ifindex), 0, sizeof(in_pktinfo::ipi_ifindex));
  }
  return (header.msg_flags & MSG_TRUNC) != 0 ? ByteView()
                                             : ByteView(buffer).first(static_cast<std::size_t>(size));
}

void ReturnPath::reply(ByteView message) {
  if (message.empty()) return;
  iovec data{const_cast<std::uint8_t*>(message.data()), message.size()};
  const msghdr header{&peer_, peer_size_, &data, 1, control_.data(), control_size_, 0};
  std::ignore = sendmsg(socket_, &header, MSG_DONTWAIT);
}

}  // namespace sesame::runtime
