#include "libbase/endpoint.hpp"

#include <arpa/inet.h>
#include <fcntl.h>
#include <sys/un.h>

namespace sesame {

Result<Endpoint> Endpoint::parse(std::string_view text) {
  constexpr std::string_view kHostCharacters = "abcdefghijklmnopqrstuvwxyz0123456789.-_:%";
  const std::size_t colon = text.rfind(':');
  std::string_view host = text.substr(0, colon);
  const bool bracketed = host.starts_with('[') && host.ends_with(']');
  if (bracketed) host = host.substr(1, host.size() - 2);

  const auto port = colon == std::string_view::npos ? std::nullopt : parse_number(text.substr(colon + 1));
  if (!port || *port == 0 || *port > UINT16_MAX || host.empty() ||
      ascii_lower(host).find_first_not_of(kHostCharacters) != std::string::npos ||
      bracketed != (host.find(':') != std::string_view::npos)) {
    return fail(cause::bad_settings, quote(text),
                " is not a host and port, such as 127.0.0.1:88 or [::1]:88");
  }
  return Endpoint{std::string(host), static_cast<std::uint16_t>(*port)};
}

std::string Endpoint::text() const {
  return host.find(':') == std::string::npos ? cat(host, ":", port) : cat("[", host, "]:", port);
}

bool Endpoint::is_numeric() const {
  in6_addr address{};
  return inet_pton(AF_INET, host.c_str(), &address) == 1 || inet_pton(AF_INET6, host.c_str(), &address) == 1;
}

Result<SocketName> SocketName::of(const std::string& path) {
  constexpr std::size_t kRoom = sizeof(sockaddr_un::sun_path);
  if (path.size() < kRoom) return SocketName{Descriptor(), path};

  TRY_ASSIGN(folder, open_file(folder_of(path), O_PATH | O_DIRECTORY));
  std::string through = cat("/proc/self/fd/", folder.get(), "/", path.substr(path.rfind('/') + 1));
  if (through.size() >= kRoom) {
    return fail(cause::bad_settings, "the socket's name is too long: ", quote(path));
  }
  return SocketName{std::move(folder), std::move(through)};
}

}  // namespace sesame
