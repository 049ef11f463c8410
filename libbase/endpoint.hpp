// Where a daemon listens: a host and port, or a Unix socket.
#pragma once

#include <cstdint>

#include "libbase/file.hpp"

namespace sesame {

struct Endpoint {
  std::string host;
  std::uint16_t port = 0;

  // "kds.example.test:88", "127.0.0.1:88" or "[::1]:88".
  static Result<Endpoint> parse(std::string_view text);

  std::string text() const;
  bool is_numeric() const;
};

// A name for a Unix socket that fits in `sockaddr_un`, however deep the socket's folder is.
struct SocketName {
  Descriptor folder;  // A long path is reached through this.
  std::string path;

  static Result<SocketName> of(const std::string& path);
};

}  // namespace sesame
