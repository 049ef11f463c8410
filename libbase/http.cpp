#include "libbase/http.hpp"

namespace sesame::http {
namespace {

constexpr std::string_view kLineEnd = "\r\n";
constexpr std::string_view kHeadEnd = "\r\n\r\n";
constexpr std::uint16_t kHttpsPort = 443;
constexpr std::size_t kMaxUrlSize = 1024;

bool is_visible_ascii(std::string_view text) {
  return std::ranges::all_of(text, [](char c) { return c > ' ' && c <= '~'; });
}

bool has_control_character(std::string_view line) {
  return std::ranges::any_of(line, [](unsigned char c) { return c < ' ' && c != '\t'; });
}

// Removes and returns the text before the first `separator`, which is dropped, or else all of the text.
std::string_view take_until(std::string_view& text, std::string_view separator) {
  const std::string_view before = text.substr(0, text.find(separator));
  text.remove_prefix(std::min(text.size(), before.size() + separator.size()));
  return before;
}

// RFC 7230 §3.2 and §3.3
Result<> read_field(std::string_view line, Head& head) {
  const std::size_t colon = line.find(':');
  if (colon == 0 || colon == std::string_view::npos || !is_visible_ascii(line.substr(0, colon)) ||
      has_control_character(line)) {
    return fail(cause::malformed, "an HTTP header is malformed");
  }
  const std::string name = ascii_lower(line.substr(0, colon));
  if (name == "transfer-encoding") return fail(cause::malformed, "an HTTP body must have a Content-Length");
  if (name != "content-length") return {};

  std::string_view value = line.substr(colon + 1);
  value.remove_prefix(std::min(value.size(), value.find_first_not_of(" \t")));
  const auto length = parse_number(value.substr(0, value.find_last_not_of(" \t") + 1));
  if (!length || *length > UINT32_MAX || head.content_length)
    return fail(cause::malformed, "the Content-Length is not one number");
  head.content_length = static_cast<std::size_t>(*length);
  return {};
}

}  // namespace

Result<Endpoint> parse_authority(std::string_view text, std::uint16_t default_port) {
  const bool has_port = text.find(':') != std::string_view::npos && !text.ends_with(']');
  if (has_port || default_port == 0) return Endpoint::parse(text);
  auto endpoint = Endpoint::parse(cat(text, ":", default_port));
  if (!endpoint) return fail(cause::bad_settings, quote(text), " is not a host's name or address");
  return endpoint;
}

Result<Url> Url::parse(std::string_view text) {
  constexpr std::string_view kScheme = "https://";
  if (ascii_lower(text).starts_with(kScheme) && text.size() <= kMaxUrlSize && is_visible_ascii(text)) {
    std::string_view rest = text.substr(kScheme.size());
    if (auto host = parse_authority(take_until(rest, "/"), kHttpsPort))
      return Url{std::move(*host), cat("/", rest)};
  }
  return fail(cause::bad_settings, quote(text), " is not a URL such as https://kds.example.test/KdcProxy");
}

Result<std::optional<Head>> read_head(ByteView message) {
  const std::string_view text = text_of(message).substr(0, kMaxHeadSize);
  const std::size_t end = text.find(kHeadEnd);
  if (end == std::string_view::npos) {
    if (text.size() < kMaxHeadSize) return std::nullopt;
    return fail(cause::limit_exceeded, "the HTTP headers are longer than ", kMaxHeadSize, " bytes");
  }
  std::string_view lines = text.substr(0, end);
  std::string_view start_line = take_until(lines, kLineEnd);
  if (has_control_character(start_line)) return fail(cause::malformed, "the first line of HTTP is malformed");

  Head head{.size = end + kHeadEnd.size()};
  head.first_word = take_until(start_line, " ");
  head.second_word = take_until(start_line, " ");
  head.rest_of_line = start_line;
  while (!lines.empty()) TRY(read_field(take_until(lines, kLineEnd), head));
  return head;
}

}  // namespace sesame::http
