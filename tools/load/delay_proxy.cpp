#include "tools/load/delay_proxy.hpp"

#include <netinet/tcp.h>
#include <sys/socket.h>

#include <csignal>
#include <deque>
#include <iostream>
#include <thread>

#include "tools/load/sockets.hpp"

namespace sesame::load {
namespace {

// Holds bytes from the server until they are due. If there are none, the server has closed the connection.
struct DelayedBytes {
  Clock::time_point due;
  Bytes bytes;
};

// Returns no bytes if the peer has closed or reset the connection.
ByteView read_some(const Descriptor& socket, Bytes& buffer) {
  const ssize_t size = recv(socket.get(), buffer.data(), buffer.size(), 0);
  return ByteView(buffer).first(static_cast<std::size_t>(std::max<ssize_t>(size, 0)));
}

// Passes bytes both ways until either side closes its connection.
void forward(const Descriptor& client, const sockaddr_in& server_address, Clock::duration delay) {
  const Descriptor server = open_socket(SOCK_STREAM);
  connect_socket(server, server_address);
  enable_option(client, IPPROTO_TCP, TCP_NODELAY);
  enable_option(server, IPPROTO_TCP, TCP_NODELAY);
  std::array sockets{pollfd{client.get(), POLLIN, 0}, pollfd{server.get(), POLLIN, 0}};
  auto& [from_client, from_server] = sockets;
  std::deque<DelayedBytes> answers;
  Bytes buffer(kReceiveBufferSize);
  while (true) {
    wait_for_events(sockets, answers.empty() ? Clock::time_point::max() : answers.front().due);
    if (from_client.revents != 0) {
      const ByteView request = read_some(client, buffer);
      if (request.empty() || !write_all(server, request)) return;
    }
    if (from_server.revents != 0) {
      answers.push_back({Clock::now() + delay, to_bytes(read_some(server, buffer))});
      if (answers.back().bytes.empty()) from_server.fd = -1;
    }
    for (; !answers.empty() && answers.front().due <= Clock::now(); answers.pop_front()) {
      if (answers.front().bytes.empty() || !write_all(client, answers.front().bytes)) return;
    }
  }
}

}  // namespace

void run_delay_proxy(const Arguments& arguments) {
  const sockaddr_in server_address = loopback_address(arguments.number("port"));
  const std::chrono::milliseconds delay(arguments.number("milliseconds"));
  require_system_call(std::signal(SIGPIPE, SIG_IGN) != SIG_ERR, "cannot ignore SIGPIPE");
  const Descriptor listener = open_socket(SOCK_STREAM);
  bind_socket(listener, loopback_address(arguments.number("listen")));
  require_system_call(listen(listener.get(), SOMAXCONN) == 0, "cannot listen");
  while (true) {
    Descriptor client(accept(listener.get(), nullptr, nullptr));
    require_system_call(client.get() >= 0, "cannot accept a connection");
    std::thread([client = std::move(client), server_address, delay] {
      try {
        forward(client, server_address, delay);
      } catch (const std::exception& exception) {
        std::cerr << "sesame-load: " << exception.what() << '\n';
      }
    }).detach();
  }
}

}  // namespace sesame::load
