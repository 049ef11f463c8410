#include "services/ldap/sockets.hpp"

#include <netdb.h>
#include <netinet/tcp.h>

#include <memory>

namespace sesame::ldap {
namespace {

constexpr std::size_t kMaxAddresses = 16;

// Linux applies the time limit for sending to connect(2) as well.
Result<Descriptor> connect_within(const addrinfo& address, Seconds timeout) {
  Descriptor socket(::socket(address.ai_family, SOCK_STREAM | SOCK_CLOEXEC, 0));
  const timeval limit{timeout.count(), 0};
  const int on = 1;
  if (socket.get() < 0 || setsockopt(socket.get(), SOL_SOCKET, SO_SNDTIMEO, &limit, sizeof limit) != 0 ||
      setsockopt(socket.get(), SOL_SOCKET, SO_RCVTIMEO, &limit, sizeof limit) != 0 ||
      setsockopt(socket.get(), SOL_SOCKET, SO_KEEPALIVE, &on, sizeof on) != 0 ||
      setsockopt(socket.get(), IPPROTO_TCP, TCP_NODELAY, &on, sizeof on) != 0) {
    return system_failure("cannot make a socket");
  }
  const auto deadline = std::chrono::steady_clock::now() + timeout;
  while (::connect(socket.get(), address.ai_addr, address.ai_addrlen) != 0) {
    if (errno == EINTR && std::chrono::steady_clock::now() < deadline) continue;
    if (errno == EINTR || errno == EINPROGRESS || errno == EALREADY) errno = ETIMEDOUT;
    return system_failure("it is down");
  }
  return socket;
}

std::string numeric_host(const addrinfo& address) {
  std::array<char, NI_MAXHOST> host{};
  getnameinfo(address.ai_addr, address.ai_addrlen, host.data(), host.size(), nullptr, 0, NI_NUMERICHOST);
  return host.data();
}

}  // namespace

Result<> try_each_address(const Endpoint& server, Seconds timeout,
                          const std::function<Result<>(Descriptor)>& use) {
  const addrinfo hints{.ai_flags = AI_NUMERICSERV, .ai_socktype = SOCK_STREAM};
  addrinfo* found = nullptr;
  const char* host = server.host.empty() ? nullptr : server.host.c_str();
  if (const int code = getaddrinfo(host, cat(server.port).c_str(), &hints, &found); code != 0)
    return fail(cause::directory_failure, "cannot find its address: ", gai_strerror(code));
  const std::unique_ptr<addrinfo, void (*)(addrinfo*)> owned(found, freeaddrinfo);

  std::vector<std::string> failures;
  for (const addrinfo* each = found; each != nullptr && failures.size() < kMaxAddresses;
       each = each->ai_next) {
    Result<Descriptor> socket = connect_within(*each, timeout);
    const Result<> outcome = socket ? use(std::move(*socket)) : Failure(socket.error());
    if (outcome) return {};
    failures.push_back(
        cat(server.is_numeric() ? "" : cat("at ", numeric_host(*each), " "), outcome.error().message));
  }
  return fail(cause::directory_failure, join(failures, "; "));
}

}  // namespace sesame::ldap
