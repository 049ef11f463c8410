#include "services/runtime/monitor.hpp"

#include <list>
#include <thread>
#include <utility>

// clang-format off: Boost 1.81's awaitable.hpp needs <utility> first.
#include <boost/asio/as_tuple.hpp>
#include <boost/asio/io_context.hpp>
#include <boost/asio/ip/tcp.hpp>
#include <boost/asio/steady_timer.hpp>
#include <boost/beast/core/flat_buffer.hpp>
#include <boost/beast/core/tcp_stream.hpp>
#include <boost/beast/http/empty_body.hpp>
#include <boost/beast/http/read.hpp>
#include <boost/beast/http/string_body.hpp>
#include <boost/beast/http/write.hpp>
// clang-format on

#include "services/runtime/coroutine.hpp"

namespace sesame::runtime {
namespace {

namespace beast = boost::beast;
namespace http = beast::http;
using asio::ip::tcp;
using HttpResponse = http::response<http::string_body>;

constexpr std::size_t kMaxHttpConnections = 32;  // One more connection closes the oldest.
constexpr std::uint32_t kMaxHttpRequestSize = 8192;
constexpr Duration kHttpTimeout = Seconds(5);  // It applies to the request, and again to the response.
constexpr Duration kAcceptRetryDelay = std::chrono::milliseconds(50);
constexpr auto kAsTuple = asio::as_tuple(kAwait);

HttpResponse http_response(http::status status, const char* type, std::string body) {
  constexpr unsigned kHttp11 = 11;
  HttpResponse response(status, kHttp11, std::move(body));
  response.set(http::field::content_type, type);
  response.prepare_payload();
  response.keep_alive(false);
  return response;
}

HttpResponse response_to(const http::request_header<>& request, const Monitor::Pages& pages) {
  if (request.method() != http::verb::get) {
    return http_response(http::status::method_not_allowed, "text/plain", "Use GET.\n");
  }
  const std::string_view target = request.target();
  const std::string_view path = target.substr(0, target.find('?'));
  if (path == "/metrics")
    return http_response(http::status::ok, "text/plain; version=0.0.4", pages.metrics());
  if (path != "/health")
    return http_response(http::status::not_found, "text/plain", "Try /health or /metrics.\n");

  const Result<> health = pages.health();
  if (health) return http_response(http::status::ok, "text/plain", "healthy\n");
  return http_response(http::status::service_unavailable, "text/plain; charset=utf-8",
                       cat(printable(health.error().message), "\n"));
}

// Returns whether a request is answered after reading its header ended with `error`. One that is late, cut
// short or too long is not. One with bad syntax is answered by its first line, if that could be parsed.
bool is_answerable(const beast::error_code& error) {
  if (!error) return true;
  return error.category() == make_error_code(http::error::bad_method).category() &&
         error != http::error::end_of_stream && error != http::error::partial_message &&
         error != http::error::header_limit && error != http::error::buffer_overflow;
}

}  // namespace

class Monitor::HttpServer {
 public:
  HttpServer(std::vector<Listener> listeners, Pages pages) : pages_(std::move(pages)) {
    for (Listener& listener : listeners) {
      const tcp protocol = listener.family == AF_INET6 ? tcp::v6() : tcp::v4();
      spawn(io_.get_executor(), accept_connections(tcp::acceptor(io_, protocol, listener.socket.release())));
    }
    thread_ = std::jthread([this](const std::stop_token& stop) {
      const std::stop_callback stop_loop(stop, [this] { io_.stop(); });
      io_.run();
    });
  }

 private:
  using Stream = std::shared_ptr<beast::tcp_stream>;

  awaitable<void> accept_connections(tcp::acceptor acceptor) {
    asio::steady_timer pause(io_);
    while (true) {
      tcp::socket socket(io_);
      const auto [error] = co_await acceptor.async_accept(socket, kAsTuple);
      if (error) {  // The process has probably run out of descriptors.
        pause.expires_after(kAcceptRetryDelay);
        co_await pause.async_wait(kAsTuple);
        continue;
      }
      if (streams_.size() == kMaxHttpConnections) {
        streams_.front()->close();
        streams_.pop_front();
      }
      spawn(io_.get_executor(),
            serve(streams_.emplace_back(std::make_shared<beast::tcp_stream>(std::move(socket)))));
    }
  }

  awaitable<void> serve(Stream stream) {
    beast::flat_buffer buffer(kMaxHttpRequestSize);
    http::request_parser<http::empty_body> parser;
    parser.header_limit(kMaxHttpRequestSize);
    parser.body_limit(boost::none);  // A body is never read, so its declared length does not matter.
    stream->expires_after(kHttpTimeout);
    const auto [error, size] = co_await http::async_read_header(*stream, buffer, parser, kAsTuple);
    // The parser applies its limit to the first line and to the fields separately, so the sum is checked
    // here.
    if (is_answerable(error) && size <= kMaxHttpRequestSize) {
      const HttpResponse response = response_to(parser.get(), pages_);
      stream->expires_after(kHttpTimeout);
      co_await http::async_write(*stream, response, kAsTuple);
    }
    streams_.remove(stream);
  }

  Pages pages_;
  asio::io_context io_;
  std::list<Stream> streams_;  // The oldest connection is first.
  std::jthread thread_;        // It is last, so that it ends before the other members are destroyed.
};

Monitor::Monitor(std::vector<Listener> listeners, Pages pages) {
  if (!listeners.empty()) server_ = std::make_unique<HttpServer>(std::move(listeners), std::move(pages));
}

Monitor::~Monitor() = default;

}  // namespace sesame::runtime
