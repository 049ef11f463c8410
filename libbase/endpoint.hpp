// These types say where a daemon listens: at a host and port, or on a Unix socket.
#pragma once

#include <cstdint>

#include "libbase/file.hpp"

namespace sesame {

// An endpoint is a host, by name or by IP address, and a port. An IPv6 address is held without brackets.
struct Endpoint {
  std::string host;
  std::uint16_t port = 0;

  // Parses text such as "kds.example.test:88", "127.0.0.1:88" or "[::1]:88". It does not look the host up.
  static Result<Endpoint> parse(std::string_view text);

  // Returns the form that `parse` reads.
  std::string text() const;
  // Says whether the host is an IPv4 or IPv6 address, and so needs no lookup.
  bool is_numeric() const;
};

// Holds a name for a Unix socket that fits in `sockaddr_un`, however deep the socket's folder is.
struct SocketName {
  // A long path is reached through this open folder, so keep the SocketName while `path` is in use.
  Descriptor folder;
  std::string path;

  // Returns `path` itself if it fits, and otherwise a path through /proc/self/fd.
  static Result<SocketName> of(const std::string& path);
};

}  // namespace sesame
