#include "services/runtime/listeners.hpp"

#include <netdb.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <unistd.h>

#include <memory>

#include "libbase/local_address.hpp"

namespace sesame::runtime {
namespace {

constexpr mode_t kOpenToAll = 0666;

// The kernel doubles this. Its default holds only about 170 requests, which is less than one burst of logins.
constexpr int kDatagramBufferSize = 256 << 10;

bool enable(const Descriptor& socket, int level, int option) {
  const int on = 1;
  return setsockopt(socket.get(), level, option, &on, sizeof on) == 0;
}

bool is_wildcard(const sockaddr& address) {
  if (address.sa_family == AF_INET)
    return reinterpret_cast<const sockaddr_in&>(address).sin_addr.s_addr == htonl(INADDR_ANY);
  return IN6_IS_ADDR_UNSPECIFIED(&reinterpret_cast<const sockaddr_in6&>(address).sin6_addr);
}

// A datagram's reply must leave from the address that it was sent to, so a socket that listens on every
// address has to report which that was.
bool configure(const Listener& listener, const sockaddr& address) {
  const bool is_v6 = listener.family == AF_INET6;
  if (is_v6 && !enable(listener.socket, IPPROTO_IPV6, IPV6_V6ONLY)) return false;
  if (!listener.is_datagram) {
    // A batch's later replies must not wait until the first is acknowledged.
    return enable(listener.socket, SOL_SOCKET, SO_REUSEADDR) &&
           enable(listener.socket, IPPROTO_TCP, TCP_NODELAY);
  }
  // The kernel grants at most twice net.core.rmem_max, and never fails this call for asking more.
  setsockopt(listener.socket.get(), SOL_SOCKET, SO_RCVBUF, &kDatagramBufferSize, sizeof kDatagramBufferSize);
  if (!is_wildcard(address)) return true;
  return is_v6 ? enable(listener.socket, IPPROTO_IPV6, IPV6_RECVPKTINFO)
               : enable(listener.socket, IPPROTO_IP, IP_PKTINFO);
}

}  // namespace

Result<Listener> listen_on(const Endpoint& endpoint, bool is_datagram) {
  const std::string what = cat("cannot listen on ", endpoint.text(), is_datagram ? " (UDP)" : "");
  const int type = is_datagram ? SOCK_DGRAM : SOCK_STREAM;
  const addrinfo hints{.ai_flags = AI_NUMERICHOST | AI_NUMERICSERV, .ai_socktype = type};
  addrinfo* found = nullptr;
  if (const int code = getaddrinfo(endpoint.host.c_str(), cat(endpoint.port).c_str(), &hints, &found);
      code != 0) {
    return fail(cause::bad_settings, what, ": ", gai_strerror(code));
  }
  const std::unique_ptr<addrinfo, void (*)(addrinfo*)> address(found, freeaddrinfo);
  Listener listener{Descriptor(socket(address->ai_family, type | SOCK_NONBLOCK | SOCK_CLOEXEC, 0)),
                    address->ai_family, is_datagram, endpoint.port};
  const int fd = listener.socket.get();
  if (fd < 0 || !configure(listener, *address->ai_addr) ||
      bind(fd, address->ai_addr, address->ai_addrlen) != 0 || (!is_datagram && listen(fd, SOMAXCONN) != 0)) {
    return system_failure(what);
  }
  return listener;
}

Result<Listener> listen_locally(const std::string& path) {
  const std::string what = cat("cannot listen on ", quote(path));
  TRY_ASSIGN(name, SocketName::of(path).within(what));
  const sockaddr_un local = local_address(name);
  const auto* address = reinterpret_cast<const sockaddr*>(&local);

  const Descriptor probe(socket(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0));
  if (probe.get() < 0) return system_failure(what);
  if (connect(probe.get(), address, sizeof local) == 0) {
    return fail(cause::already_exists, what, ": a daemon already does");
  }
  if (struct stat status{};
      errno == ECONNREFUSED && lstat(path.c_str(), &status) == 0 && S_ISSOCK(status.st_mode)) {
    unlink(path.c_str());
  }
  Listener listener{Descriptor(socket(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0)), AF_UNIX};
  const int fd = listener.socket.get();
  if (fd < 0 || bind(fd, address, sizeof local) != 0 || chmod(path.c_str(), kOpenToAll) != 0 ||
      listen(fd, SOMAXCONN) != 0) {
    return system_failure(what);
  }
  return listener;
}

}  // namespace sesame::runtime
