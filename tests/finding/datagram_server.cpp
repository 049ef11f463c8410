#include "tests/finding/datagram_server.hpp"

#include <netinet/in.h>
#include <sys/socket.h>

#include "tests/support/results.hpp"

namespace sesame::test {

DatagramServer::DatagramServer(std::function<Reaction(ByteView)> react, std::uint16_t port)
    : socket_(socket(AF_INET, SOCK_DGRAM | SOCK_CLOEXEC, 0)) {
  sockaddr_in address{.sin_family = AF_INET, .sin_port = htons(port), .sin_addr = {htonl(INADDR_LOOPBACK)}};
  auto* generic = reinterpret_cast<sockaddr*>(&address);
  socklen_t size = sizeof address;
  if (bind(socket_.get(), generic, size) != 0 || getsockname(socket_.get(), generic, &size) != 0)
    must(Result<>(system_failure("cannot listen")));
  endpoint_ = {"127.0.0.1", ntohs(address.sin_port)};
  thread_ = std::jthread([this, its_react = std::move(react)] { serve(its_react); });
}

// This makes the thread's wait return with nothing.
DatagramServer::~DatagramServer() {
  shutdown(socket_.get(), SHUT_RDWR);
}

std::vector<Bytes> DatagramServer::received() const {
  const std::scoped_lock lock(mutex_);
  return received_;
}

void DatagramServer::serve(const std::function<Reaction(ByteView)>& react) {
  const Descriptor stranger(socket(AF_INET, SOCK_DGRAM | SOCK_CLOEXEC, 0));
  while (true) {
    Bytes request(UINT16_MAX);
    sockaddr_in address{};
    auto* peer = reinterpret_cast<sockaddr*>(&address);
    socklen_t size = sizeof address;
    const ssize_t count = recvfrom(socket_.get(), request.data(), request.size(), 0, peer, &size);
    if (count <= 0) return;
    request.resize(static_cast<std::size_t>(count));
    {
      const std::scoped_lock lock(mutex_);
      received_.push_back(request);
    }
    const auto [reply, forged] = react(request);
    if (!forged.empty()) sendto(stranger.get(), forged.data(), forged.size(), 0, peer, size);
    if (!reply.empty()) sendto(socket_.get(), reply.data(), reply.size(), 0, peer, size);
  }
}

}  // namespace sesame::test
