#include "tools/load/sockets.hpp"

#include <sys/socket.h>

#include <cerrno>

namespace sesame::load {

sockaddr_in loopback_address(std::size_t port, std::uint32_t host) {
  return {AF_INET, htons(static_cast<std::uint16_t>(port)), {htonl(INADDR_LOOPBACK - 1 + host)}};
}

Descriptor open_socket(int type) {
  Descriptor opened(socket(AF_INET, type, 0));
  require_system_call(opened.get() >= 0, "cannot open a socket");
  return opened;
}

void enable_option(const Descriptor& socket, int level, int option) {
  const int on = 1;
  require_system_call(setsockopt(socket.get(), level, option, &on, sizeof on) == 0,
                      "cannot set a socket option");
}

void bind_socket(const Descriptor& socket, const sockaddr_in& address) {
  require_system_call(bind(socket.get(), reinterpret_cast<const sockaddr*>(&address), sizeof address) == 0,
                      "cannot bind a socket");
}

void connect_socket(const Descriptor& socket, const sockaddr_in& address) {
  const int status = connect(socket.get(), reinterpret_cast<const sockaddr*>(&address), sizeof address);
  require_system_call(status == 0 || errno == EINPROGRESS, "cannot connect");
}

timespec time_until(Clock::time_point deadline) {
  const std::chrono::nanoseconds left = std::max(deadline - Clock::now(), Clock::duration());
  const auto seconds = std::chrono::floor<std::chrono::seconds>(left);
  return {seconds.count(), (left - seconds).count()};
}

void wait_for_events(std::span<pollfd> sockets, Clock::time_point deadline) {
  const timespec timeout = time_until(deadline);
  require_system_call(ppoll(sockets.data(), sockets.size(), &timeout, nullptr) >= 0, "cannot poll");
}

}  // namespace sesame::load
