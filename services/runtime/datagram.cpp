#include "services/runtime/datagram.hpp"

#include <netdb.h>

#include <cstring>

#include "libbase/text.hpp"
#include "services/telemetry/metrics.hpp"

namespace sesame::runtime {
namespace {

constexpr std::size_t kMaxUnansweredBytes = std::size_t{32} << 20U;

// A suspended request needs about this much besides its message.
constexpr std::size_t kBytesPerRequest = 8192;

// The peer that a datagram came from, and the local address that it was sent to.
struct ReturnPath {
  sockaddr_storage peer{};
  socklen_t peer_size = sizeof peer;
  alignas(cmsghdr) std::array<std::uint8_t, CMSG_SPACE(sizeof(in6_pktinfo))> control{};
  std::size_t control_size = control.size();

  msghdr header(iovec& data) { return {&peer, peer_size, &data, 1, control.data(), control_size, 0}; }

  // The reply keeps the address, but routing chooses its interface.
  void learn_from(const msghdr& received) {
    peer_size = received.msg_namelen;
    control_size = received.msg_controllen;
    if (cmsghdr* first = CMSG_FIRSTHDR(&received); first != nullptr && first->cmsg_level == IPPROTO_IP) {
      std::memset(CMSG_DATA(first) + offsetof(in_pktinfo, ipi_ifindex), 0, sizeof(in_pktinfo::ipi_ifindex));
    }
  }
};

void send_replies(int socket, std::vector<ReturnPath>& paths, std::vector<NumberedReply>& replies) {
  std::array<iovec, kMaxBatchRequests> data{};
  std::array<mmsghdr, kMaxBatchRequests> headers{};
  unsigned count = 0;
  for (auto& [number, reply] : replies) {
    if (reply.size() == 0) continue;
    data.at(count) = {reply.span().data(), reply.size()};
    headers.at(count).msg_hdr = paths.at(number).header(data.at(count));
    ++count;
  }
  // The call stops at a reply that cannot be sent, which must not cost the others theirs.
  for (unsigned done = 0; done < count;) {
    done +=
        static_cast<unsigned>(std::max(1, sendmmsg(socket, &headers.at(done), count - done, MSG_DONTWAIT)));
  }
}

}  // namespace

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

Batch DatagramReceiver::receive(const Listener& listener) {
  std::array<ReturnPath, kMaxBatchRequests> paths;
  std::array<iovec, kMaxBatchRequests> data{};
  std::array<mmsghdr, kMaxBatchRequests> headers{};
  for (std::size_t i = 0; i < kMaxBatchRequests; ++i) {
    data.at(i) = {buffers_->at(i).data(), kMaxDatagramSize};
    headers.at(i).msg_hdr = paths.at(i).header(data.at(i));
  }
  const int socket = listener.socket.get();
  const int count = recvmmsg(socket, headers.data(), kMaxBatchRequests, MSG_DONTWAIT, nullptr);
  if (count <= 0) return {};
  if (unanswered_bytes_ > kMaxUnansweredBytes) {
    telemetry::add_to(telemetry::Metric::dropped_requests, {{"reason", "overload"}}, count);
    return {};
  }

  Batch batch;
  batch.requests.reserve(static_cast<std::size_t>(count));
  std::size_t bytes = 0;
  for (std::size_t i = 0; std::cmp_less(i, count); ++i) {
    ReturnPath& path = paths.at(i);
    path.learn_from(headers.at(i).msg_hdr);
    batch.requests.push_back({to_bytes(ByteView(buffers_->at(i)).first(headers.at(i).msg_len)),
                              {address_text(path.peer, path.peer_size), true, std::nullopt, listener.port}});
    bytes += headers.at(i).msg_len + kBytesPerRequest;
  }
  unanswered_bytes_ += bytes;
  batch.send = [this, socket, bytes, kept = std::vector(paths.begin(), paths.begin() + count)](
                   std::vector<NumberedReply> replies, bool is_last) mutable {
    send_replies(socket, kept, replies);
    if (is_last) unanswered_bytes_ -= bytes;
  };
  return batch;
}

}  // namespace sesame::runtime
