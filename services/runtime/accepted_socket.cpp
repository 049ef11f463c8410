#include "services/runtime/accepted_socket.hpp"

#include <netinet/tcp.h>
#include <poll.h>

#include "services/runtime/datagram.hpp"
#include "services/telemetry/peer_group.hpp"

namespace sesame::runtime {
namespace {

// No client gives up on a reply sooner than this.
constexpr std::uint32_t kMinMillisecondsToGiveUp = 100;

std::optional<Peer> peer_of(const Descriptor& socket, const sockaddr_storage& address, socklen_t size) {
  if (address.ss_family != AF_UNIX) return Peer{address_text(address, size)};
  ucred client{};
  socklen_t caller_size = sizeof client;
  if (getsockopt(socket.get(), SOL_SOCKET, SO_PEERCRED, &client, &caller_size) != 0) return std::nullopt;
  return Peer{
      .address = cat("uid ", client.uid, ", pid ", client.pid), .uid = client.uid, .process = client.pid};
}

// An accept that finds no connection costs several times as much as this check, as the kernel makes a socket
// first.
bool is_anybody_waiting(const Listener& listener) {
  pollfd watched{listener.socket.get(), POLLIN, 0};
  return poll(&watched, 1, 0) != 0;
}

}  // namespace

void AcceptedSocket::await_first_bytes(const Listener& listener) {
  const int seconds = 1;
  setsockopt(listener.socket.get(), IPPROTO_TCP, TCP_DEFER_ACCEPT, &seconds, sizeof seconds);
}

tl::expected<AcceptedSocket, int> AcceptedSocket::accept(const Listener& listener) {
  while (is_anybody_waiting(listener)) {
    sockaddr_storage address{};
    socklen_t size = sizeof address;
    Descriptor taken(
        accept4(listener.socket.get(), reinterpret_cast<sockaddr*>(&address), &size, SOCK_CLOEXEC));
    if (taken.get() < 0 && errno != ECONNABORTED && errno != EINTR) return tl::unexpected(errno);
    auto who = taken.get() < 0 ? std::nullopt : peer_of(taken, address, size);
    if (!who) continue;
    who->port = listener.port;
    std::string quota_key = telemetry::peer_group(who->address);
    return AcceptedSocket{std::move(taken), listener.family, std::move(*who), std::move(quota_key)};
  }
  return tl::unexpected(EAGAIN);
}

std::optional<Bytes> AcceptedSocket::read_short_request() {
  std::array<std::uint8_t, kMaxShortMessageSize> block;  // NOLINT(*-member-init): only what has come is read.
  const ssize_t size = recv(socket.get(), block.data(), block.size(), MSG_DONTWAIT);
  if (size <= 0) return std::nullopt;
  const ByteView arrived = ByteView(block).first(static_cast<std::size_t>(size));
  ByteCursor in(arrived);
  const ByteView message = in.counted<std::uint32_t>();
  if (!in.overran() && in.rest().empty()) return to_bytes(message);
  received = Secret::copy_of(arrived);
  return std::nullopt;
}

// With MSG_MORE the reply and the end of the stream leave in one packet. Whatever else has come is dropped,
// as to close with it unread would reset the connection.
void AcceptedSocket::reply_and_close(ByteView short_reply) {
  const Descriptor closing = std::move(socket);
  if (closing.get() < 0) return;
  Secret framed;
  framed.append_counted<std::uint32_t>(short_reply);
  send(closing.get(), framed.view().data(), framed.size(), MSG_DONTWAIT | MSG_NOSIGNAL | MSG_MORE);
  shutdown(closing.get(), SHUT_WR);
  std::array<std::uint8_t, kMaxShortMessageSize> unread;  // NOLINT(*-member-init): it is never read.
  recv(closing.get(), unread.data(), unread.size(), MSG_DONTWAIT);
}

// Over TCP, a client that has closed its socket looks the same as one that has only finished sending, as `nc`
// does. So it counts as gone only if its request has also waited for a while.
bool has_peer_left(int socket, int family) {
  // A hang-up or an error is reported whatever is asked for.
  pollfd watched{socket, family == AF_UNIX ? short{0} : short{POLLRDHUP}, 0};
  if (poll(&watched, 1, 0) <= 0) return false;
  if (family == AF_UNIX) return true;
  tcp_info info{};
  socklen_t size = sizeof info;
  if (getsockopt(socket, IPPROTO_TCP, TCP_INFO, &info, &size) != 0) return false;
  return info.tcpi_state == TCP_CLOSE ||
         (info.tcpi_state == TCP_CLOSE_WAIT && info.tcpi_last_data_recv >= kMinMillisecondsToGiveUp);
}

}  // namespace sesame::runtime
