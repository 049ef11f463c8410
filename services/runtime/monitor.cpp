#include "services/runtime/monitor.hpp"

#include <poll.h>
#include <sys/eventfd.h>
#include <sys/socket.h>

namespace sesame::runtime {
namespace {

constexpr std::size_t kMaxCallers = 32;  // One more closes the oldest.
constexpr std::size_t kMaxHttpRequestSize = 8192;
constexpr Duration kCallerTime = Seconds(5);
constexpr int kSweepMilliseconds = 1000;
constexpr int kOutOfDescriptorsMilliseconds = 50;
constexpr int kSendBuffer = 1 << 18;  // A response is written at once, so that no caller is waited for.

std::string http_response(std::string_view status, std::string_view type, std::string_view body) {
  return cat("HTTP/1.1 ", status, "\r\nContent-Type: ", type, "\r\nContent-Length: ", body.size(),
             "\r\nConnection: close\r\n\r\n", body);
}

}  // namespace

Monitor::Monitor(std::vector<Listener> listeners, Pages pages)
    : listeners_(std::move(listeners)), pages_(std::move(pages)) {
  if (!listeners_.empty()) thread_ = std::jthread([this](const std::stop_token& stop) { serve(stop); });
}

void Monitor::serve(const std::stop_token& stop) {
  const Descriptor alarm(eventfd(0, EFD_CLOEXEC));
  const std::stop_callback wake(stop, [&] { eventfd_write(alarm.get(), 1); });
  while (!stop.stop_requested()) {
    std::vector<pollfd> watched{{alarm.get(), POLLIN, 0}};
    for (const Listener& listener : listeners_) watched.push_back({listener.socket.get(), POLLIN, 0});
    for (const Caller& caller : callers_) watched.push_back({caller.socket.get(), POLLIN, 0});
    poll(watched.data(), watched.size(), kSweepMilliseconds);

    for (const Listener& listener : listeners_) {
      Descriptor socket(accept4(listener.socket.get(), nullptr, nullptr, SOCK_NONBLOCK | SOCK_CLOEXEC));
      if (socket.get() < 0 && errno != EAGAIN) poll(nullptr, 0, kOutOfDescriptorsMilliseconds);
      if (socket.get() < 0) continue;
      setsockopt(socket.get(), SOL_SOCKET, SO_SNDBUF, &kSendBuffer, sizeof kSendBuffer);
      callers_.push_back({std::move(socket), std::chrono::steady_clock::now()});
      if (callers_.size() > kMaxCallers) callers_.pop_front();
    }
    callers_.remove_if([this](Caller& caller) { return is_done_with(caller); });
  }
}

bool Monitor::is_done_with(Caller& caller) const {
  std::array<char, kMaxHttpRequestSize> block{};
  const ssize_t count = recv(caller.socket.get(), block.data(), block.size(), 0);
  if (count == 0 || (count < 0 && errno != EAGAIN)) return true;
  if (count > 0) caller.request.append(block.data(), static_cast<std::size_t>(count));
  if (caller.request.size() > kMaxHttpRequestSize) return true;
  if (caller.request.find("\r\n\r\n") == std::string::npos) {
    return std::chrono::steady_clock::now() > caller.came + kCallerTime;
  }
  const std::string response = response_to(caller.request);
  send(caller.socket.get(), response.data(), response.size(), MSG_NOSIGNAL);
  return true;
}

std::string Monitor::response_to(std::string_view request) const {
  if (!request.starts_with("GET "))
    return http_response("405 Method Not Allowed", "text/plain", "Use GET.\n");
  const std::string_view path = request.substr(4, request.find_first_of(" ?", 4) - 4);
  if (path == "/metrics") return http_response("200 OK", "text/plain; version=0.0.4", pages_.metrics());
  if (path != "/health") return http_response("404 Not Found", "text/plain", "Try /health or /metrics.\n");

  const Result<> health = pages_.health();
  if (health) return http_response("200 OK", "text/plain", "healthy\n");
  return http_response("503 Service Unavailable", "text/plain; charset=utf-8",
                       cat(printable(health.error().message), "\n"));
}

}  // namespace sesame::runtime
