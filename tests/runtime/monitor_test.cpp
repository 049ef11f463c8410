// The monitoring port gives its few answers exactly, and bounds what a client can make it hold.
#include "services/runtime/monitor.hpp"

#include <netinet/in.h>
#include <sys/socket.h>

#include <atomic>

#include "tests/support/ports.hpp"
#include "tests/support/results.hpp"

namespace sesame::test {
namespace {

class MonitorPort : public ::testing::Test {
 protected:
  MonitorPort() {
    std::vector<runtime::Listener> listeners;
    listeners.push_back(must(runtime::listen_on({"127.0.0.1", ports.base()}, false)));
    const auto health = [this]() -> Result<> {
      if (is_healthy) return {};
      return fail(cause::io_failure, "disk full");
    };
    monitor.emplace(std::move(listeners), runtime::Monitor::Pages{[] { return "up 1\n"; }, health});
  }

  Descriptor connect_and_send(std::string_view request) const {
    Descriptor client(socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0));
    const timeval timeout{60, 0};
    setsockopt(client.get(), SOL_SOCKET, SO_RCVTIMEO, &timeout, sizeof timeout);
    const sockaddr_in address{AF_INET, htons(ports.base()), {htonl(INADDR_LOOPBACK)}, {}};
    EXPECT_EQ(connect(client.get(), reinterpret_cast<const sockaddr*>(&address), sizeof address), 0);
    EXPECT_EQ(send(client.get(), request.data(), request.size(), MSG_NOSIGNAL), std::ssize(request));
    return client;
  }

  static std::string read_until_closed(const Descriptor& client) {
    std::string text;
    std::array<char, 1024> block{};
    while (true) {
      const ssize_t count = recv(client.get(), block.data(), block.size(), 0);
      EXPECT_TRUE(count >= 0 || errno == ECONNRESET);
      if (count <= 0) return text;
      text.append(block.data(), static_cast<std::size_t>(count));
    }
  }

  std::string ask(std::string_view request) const { return read_until_closed(connect_and_send(request)); }

  static std::string response(std::string_view status, std::string_view type, std::string_view body) {
    return cat("HTTP/1.1 ", status, "\r\nContent-Type: ", type, "\r\nContent-Length: ", body.size(),
               "\r\nConnection: close\r\n\r\n", body);
  }

  Ports ports;
  std::atomic<bool> is_healthy = true;
  std::optional<runtime::Monitor> monitor;
};

TEST_F(MonitorPort, AnswersByMethodAndPath) {
  EXPECT_EQ(ask("GET /health HTTP/1.0\r\n\r\n"), response("200 OK", "text/plain", "healthy\n"));
  EXPECT_EQ(ask("GET /metrics?a=b HTTP/1.1\r\nHost: h\r\n\r\n"),
            response("200 OK", "text/plain; version=0.0.4", "up 1\n"));
  EXPECT_EQ(ask("GET / HTTP/1.1\r\n\r\n"),
            response("404 Not Found", "text/plain", "Try /health or /metrics.\n"));
  for (const char* request : {"POST /health HTTP/1.1\r\nContent-Length: 9999999\r\n\r\n", "\x01?\r\n\r\n"}) {
    EXPECT_EQ(ask(request), response("405 Method Not Allowed", "text/plain", "Use GET.\n"));
  }
  is_healthy = false;
  EXPECT_EQ(ask("GET /health HTTP/1.1\r\n\r\n"),
            response("503 Service Unavailable", "text/plain; charset=utf-8", "disk full\n"));
}

TEST_F(MonitorPort, RequestOverTheLimitGetsNoAnswer) {
  const auto request_of = [](std::size_t size) {
    std::string request = "GET /health HTTP/1.1\r\nPadding: ";
    request.resize(size - 4, 'x');
    return request + "\r\n\r\n";
  };
  EXPECT_TRUE(ask(request_of(8192)).starts_with("HTTP/1.1 200 OK"));
  EXPECT_EQ(ask(request_of(8193)), "");
}

TEST_F(MonitorPort, UnfinishedRequestsAreClosedAndKeepNobodyOut) {
  std::vector<Descriptor> clients(32);
  for (Descriptor& client : clients) client = connect_and_send("GET /health HTTP/1.1\r\n");
  EXPECT_TRUE(ask("GET /health HTTP/1.1\r\n\r\n").starts_with("HTTP/1.1 200 OK"));
  send(clients.front().get(), "\r\n", 2, MSG_NOSIGNAL);
  EXPECT_EQ(read_until_closed(clients.front()), "");  // The oldest was closed to make room.
  EXPECT_EQ(read_until_closed(clients.back()), "");   // The newest is closed when its time runs out.
}

}  // namespace
}  // namespace sesame::test
