#include "libtoken/client/stream.hpp"

#include <poll.h>
#include <sys/socket.h>
#include <sys/un.h>

#include <cerrno>

#include "libbase/local_address.hpp"
#include "libtoken/client/socket_calls.hpp"

namespace sesame::client {
namespace {

namespace chrono = std::chrono;

constexpr int kBacklogRetryMilliseconds = 5;
constexpr std::size_t kLengthSize = sizeof(std::uint32_t);
constexpr std::size_t kUsualReply = 1024;

Result<std::size_t> length_in(ByteView start, std::size_t limit) {
  const auto length = ByteCursor(start).big_endian<std::uint32_t>();
  if (length <= limit) return length;
  return fail(cause::limit_exceeded, "it sent a message of ", length, " bytes (limit ", limit, ")");
}

Failure too_late() {
  return fail(cause::unreachable, "it did not answer in time");
}

Result<Stream> connect_to(const sockaddr* address, socklen_t size, Deadline deadline) {
  Descriptor socket(::socket(address->sa_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0));
  if (socket.get() < 0) return system_failure("");
  while (::connect(socket.get(), address, size) != 0) {
    if (errno == EAGAIN) {  // A Unix socket whose backlog is full cannot be waited for.
      if (chrono::steady_clock::now() >= deadline) return too_late();
      poll(nullptr, 0, kBacklogRetryMilliseconds);
      continue;
    }
    if (errno != EINPROGRESS) return system_failure("");
    TRY(wait_for(socket, POLLOUT, deadline));
    int error = 0;
    socklen_t error_size = sizeof error;
    if (getsockopt(socket.get(), SOL_SOCKET, SO_ERROR, &error, &error_size) != 0) return system_failure("");
    if (error == 0) break;
    errno = error;
    return system_failure("");
  }
  return Stream(std::move(socket));
}

}  // namespace

Result<AddressList> resolve(const Endpoint& endpoint, int socket_type) {
  const addrinfo hints{.ai_flags = AI_NUMERICSERV, .ai_socktype = socket_type};
  addrinfo* found = nullptr;
  if (const int code = getaddrinfo(endpoint.host.c_str(), cat(endpoint.port).c_str(), &hints, &found);
      code != 0) {
    return fail(cause::unreachable, gai_strerror(code));
  }
  return AddressList(found, freeaddrinfo);
}

Result<> wait_for(const Descriptor& socket, short events, Deadline deadline) {
  while (true) {
    const auto left = chrono::ceil<chrono::milliseconds>(deadline - chrono::steady_clock::now()).count();
    if (left <= 0) return too_late();
    pollfd watched{socket.get(), events, 0};
    const int ready = poll(&watched, 1, static_cast<int>(std::min<std::int64_t>(left, INT32_MAX)));
    if (ready > 0) return {};
    if (ready < 0 && errno != EINTR) return system_failure("");
  }
}

Result<Stream> Stream::connect(const Endpoint& endpoint, Deadline deadline) {
  TRY_ASSIGN(addresses, resolve(endpoint, SOCK_STREAM));
  Result<Stream> stream = too_late();
  for (const addrinfo* each = addresses.get(); each != nullptr && !stream; each = each->ai_next) {
    stream = connect_to(each->ai_addr, each->ai_addrlen, deadline);
  }
  return stream;
}

Result<Stream> Stream::connect_local(const std::string& path, Deadline deadline) {
  TRY_ASSIGN(name, SocketName::of(path));
  const sockaddr_un address = local_address(name);
  return connect_to(reinterpret_cast<const sockaddr*>(&address), sizeof address, deadline);
}

Result<> Stream::send(ByteView bytes, Deadline deadline) {
  while (!bytes.empty()) {
    const ssize_t count = ::send(socket_.get(), bytes.data(), bytes.size(), MSG_NOSIGNAL | MSG_DONTWAIT);
    if (count >= 0) {
      bytes = bytes.subspan(static_cast<std::size_t>(count));
    } else if (errno == EAGAIN) {
      TRY(wait_for(socket_, POLLOUT, deadline));
    } else if (errno != EINTR) {
      return system_failure("");
    }
  }
  return {};
}

Result<std::size_t> Stream::receive_at_least(std::size_t count, MutableBytes room, Deadline deadline) {
  std::size_t filled = 0;
  while (filled < count) {
    const MutableBytes rest = room.subspan(filled);
    const ssize_t received = recv(socket_.get(), rest.data(), rest.size(), MSG_DONTWAIT);
    if (received > 0) {
      filled += static_cast<std::size_t>(received);
    } else if (received == 0) {
      return fail(cause::unreachable, "it closed the connection");
    } else if (errno == EAGAIN) {
      TRY(wait_for(socket_, POLLIN, deadline));
    } else if (errno != EINTR) {
      return system_failure("");
    }
  }
  return filled;
}

Result<Secret> Stream::receive(std::size_t count, Deadline deadline) {
  Secret bytes(count);
  TRY(receive_at_least(count, bytes.span(), deadline));
  return bytes;
}

Result<> Stream::send_message(ByteView message, Deadline deadline) {
  Secret framed;
  framed.append_counted<std::uint32_t>(message);
  return send(framed.view(), deadline);
}

Result<Secret> Stream::receive_message(std::size_t limit, Deadline deadline) {
  TRY_ASSIGN(prefix, receive(kLengthSize, deadline));
  TRY_ASSIGN(length, length_in(prefix.view(), limit));
  return receive(length, deadline);
}

Result<Secret> Stream::ask(ByteView message, std::size_t limit, Deadline deadline, SpinWait* spin) {
  TRY(send_message(message, deadline));
  Secret reply(kUsualReply);
  const auto has_reply = [this] {
    pollfd watched{socket_.get(), POLLIN, 0};
    return poll(&watched, 1, 0) > 0;
  };
  if (spin == nullptr || !spin->until(has_reply)) TRY(wait_for(socket_, POLLIN, deadline));
  TRY_ASSIGN(filled, receive_at_least(kLengthSize, reply.span(), deadline));
  TRY_ASSIGN(length, length_in(reply.view(), limit));
  reply.trim(kLengthSize, reply.size() - filled);
  if (reply.size() > length) return fail(cause::malformed, "it sent more than one reply");
  TRY_ASSIGN(rest, receive(length - reply.size(), deadline));
  reply.append(rest.view());
  return reply;
}

}  // namespace sesame::client
