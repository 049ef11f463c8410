#include "tests/support/ports.hpp"

#include <netinet/in.h>
#include <sys/socket.h>
#include <unistd.h>

#include <stdexcept>

namespace sesame::test {
namespace {

// All below the ports that the kernel gives to outgoing connections.
constexpr int kFirstPort = 21000;
constexpr int kRunLength = 24;
constexpr int kRuns = 400;

Descriptor bound(int port, int type) {
  Descriptor held(socket(AF_INET, type | SOCK_CLOEXEC, 0));
  const sockaddr_in address{AF_INET, htons(static_cast<std::uint16_t>(port)), {htonl(INADDR_LOOPBACK)}};
  if (bind(held.get(), reinterpret_cast<const sockaddr*>(&address), sizeof address) != 0) return Descriptor();
  return held;
}

bool are_free(int first, int end) {
  for (int port = first; port < end; ++port) {
    if (bound(port, SOCK_STREAM).get() < 0 || bound(port, SOCK_DGRAM).get() < 0) return false;
  }
  return true;
}

}  // namespace

// Whoever holds a run's last port has the run.
Ports::Ports() {
  for (int tried = 0; tried < kRuns; ++tried) {
    const int first = kFirstPort + (getpid() + tried) % kRuns * kRunLength;
    const int last = first + kRunLength - 1;
    claim_ = bound(last, SOCK_STREAM);
    base_ = static_cast<std::uint16_t>(first);
    if (claim_.get() >= 0 && are_free(first, last)) return;
  }
  throw std::runtime_error("there is no run of free ports");
}

std::uint16_t Ports::spare() {
  if (used_ == kRunLength - 1) throw std::runtime_error("the test has used all its ports");
  return static_cast<std::uint16_t>(base_ + used_++);
}

}  // namespace sesame::test
