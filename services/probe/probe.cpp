#include "services/probe/probe.hpp"

#include "libtoken/client/stream.hpp"

namespace sesame::probe {
namespace {

constexpr Duration kConnectTimeout = Seconds(2);
constexpr Duration kPageTimeout = Seconds(10);  // A daemon's health may wait for its directory.
constexpr std::size_t kMaxHeadSize = 1024;
constexpr std::size_t kMaxPageSize = 1U << 20U;

struct Page {
  bool is_good;
  std::string body;
};

Result<Page> fetch_page(const Endpoint& monitor, std::string_view path) {
  const client::Deadline deadline = client::deadline_in(kPageTimeout);
  TRY_ASSIGN(stream, client::Stream::connect(monitor, client::deadline_in(kConnectTimeout)));
  TRY(stream.send(bytes_of(cat("GET ", path, " HTTP/1.0\r\n\r\n")), deadline));
  std::string head;
  while (!head.ends_with("\r\n\r\n") && head.size() < kMaxHeadSize) {
    TRY_ASSIGN(byte, stream.receive(1, deadline));
    head += text_of(byte.view());
  }
  constexpr std::string_view kLength = "Content-Length: ";
  const std::size_t at = std::min(head.find(kLength), head.size() - std::min(head.size(), kLength.size()));
  const std::string rest = head.substr(std::min(at + kLength.size(), head.size()));
  const auto length = parse_number(rest.substr(0, rest.find('\r')));
  if (!length || *length > kMaxPageSize)
    return fail(cause::unreachable, "what answers is not one of Sesame's daemons");
  TRY_ASSIGN(body, stream.receive(*length, deadline));
  return Page{head.starts_with("HTTP/1.1 200 "), std::string(text_of(body.view()))};
}

Result<Page> ask_page(const Endpoint& monitor, std::string_view path) {
  return fetch_page(monitor, path).within("no answer at ", monitor.text()).with_cause(cause::unreachable);
}

}  // namespace

Result<> ask_health(const Endpoint& monitor) {
  TRY_ASSIGN(page, ask_page(monitor, "/health"));
  if (page.is_good) return {};
  return fail(cause::refused_by_peer,
              printable(std::string(page.body.begin(), std::ranges::find(page.body, '\n'))));
}

Result<std::uint64_t> ask_metric(const Endpoint& monitor, std::string_view name) {
  TRY_ASSIGN(page, ask_page(monitor, "/metrics"));
  const std::string start = cat("\n", name, " ");
  if (const std::size_t at = page.body.find(start); at != std::string::npos) {
    const std::string rest = page.body.substr(at + start.size());
    if (const auto value = parse_number(rest.substr(0, rest.find('\n')))) return *value;
  }
  return fail(cause::not_found, monitor.text(), " has no metric ", name);
}

Result<> check_listening(const Endpoint& endpoint) {
  TRY(client::Stream::connect(endpoint, client::deadline_in(kConnectTimeout)));
  return {};
}

}  // namespace sesame::probe
