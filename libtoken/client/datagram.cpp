#include "libtoken/client/datagram.hpp"

#include <poll.h>
#include <sys/socket.h>

#include <cerrno>

#include "libtoken/client/socket_calls.hpp"

namespace sesame::client {
namespace {

constexpr Duration kFirstRetransmission = std::chrono::milliseconds(500);

Result<Secret> receive_datagram(const Descriptor& socket, Deadline deadline) {
  Secret reply(UINT16_MAX);
  while (true) {
    TRY(wait_for(socket, POLLIN, deadline));
    const ssize_t size = recv(socket.get(), reply.span().data(), reply.size(), 0);
    if (size > 0) return Secret::copy_of(reply.view().first(static_cast<std::size_t>(size)));
    if (size < 0 && errno != EAGAIN && errno != EINTR) return system_failure("");
  }
}

// The socket is connected, so the kernel drops what any other address or port sends to it, and reports a
// closed port at once. It is new for each message, so a late reply to an earlier one cannot arrive.
Result<Secret> ask_address_by_datagram(const addrinfo& address, ByteView message, Repeats repeats,
                                       Deadline deadline) {
  const Descriptor socket(::socket(address.ai_family, SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0));
  if (socket.get() < 0 || connect(socket.get(), address.ai_addr, address.ai_addrlen) != 0)
    return system_failure("");
  for (Duration interval = kFirstRetransmission;; interval *= 2) {
    if (send(socket.get(), message.data(), message.size(), 0) < 0) return system_failure("");
    const Deadline until = repeats == Repeats::costly ? deadline : std::min(deadline, deadline_in(interval));
    Result<Secret> reply = receive_datagram(socket, until);
    if (!reply.failed_with(cause::unreachable) || until == deadline) return reply;
  }
}

}  // namespace

// Silence is all that a wrong address may give, so each of the host's addresses gets a share of the time.
Result<Secret> ask_by_datagram(const Endpoint& endpoint, ByteView message, Repeats repeats,
                               Deadline deadline) {
  constexpr std::int64_t kMaxAddresses = 4;
  TRY_ASSIGN(addresses, resolve(endpoint, SOCK_DGRAM));
  std::int64_t left = 0;
  for (const addrinfo* each = addresses.get(); each != nullptr && left < kMaxAddresses; each = each->ai_next)
    ++left;
  for (const addrinfo* each = addresses.get();; each = each->ai_next, --left) {
    const Deadline now = deadline_in({});
    Result<Secret> reply = ask_address_by_datagram(*each, message, repeats, now + (deadline - now) / left);
    if (reply || left == 1) return reply;
  }
}

}  // namespace sesame::client
