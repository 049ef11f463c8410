// The little of HTTP that a KDC proxy and its clients need: URLs, and the head of a message (RFC 7230).
#pragma once

#include "libbase/endpoint.hpp"

namespace sesame::http {

// A message's start line and header fields may take this many bytes together.
inline constexpr std::size_t kMaxHeadSize = 8192;

// An https:// URL.
struct Url {
  Endpoint address;
  std::string path;  // It starts with a slash, and has only visible ASCII characters.

  // Parses text such as "https://kds.example.test/KdcProxy". The port is 443 unless the text gives one.
  static Result<Url> parse(std::string_view text);
};

// Parses "host", "host:port", "[IPv6 address]" or "[IPv6 address]:port".
Result<Endpoint> parse_authority(std::string_view text, std::uint16_t default_port);

// What comes before the body of a request or a response. It borrows from the message.
struct Head {
  // These are a request's method and target, or a response's version and status code.
  std::string_view first_word;
  std::string_view second_word;
  // This is a request's version, or a response's reason phrase.
  std::string_view rest_of_line;

  std::optional<std::size_t> content_length;

  // The body starts after this many bytes of the message.
  std::size_t size = 0;
};

// Reads the head at the start of `message`. Returns nothing if more bytes are needed. It refuses whatever two
// readers could take differently: a bare CR or LF, a folded line, a space before a colon, a second
// Content-Length, and any Transfer-Encoding.
Result<std::optional<Head>> read_head(ByteView message);

}  // namespace sesame::http
