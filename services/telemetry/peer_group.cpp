#include "services/telemetry/peer_group.hpp"

#include <arpa/inet.h>

#include <algorithm>

#include "libbase/text.hpp"

namespace sesame::telemetry {

std::string peer_group(std::string_view address) {
  constexpr std::size_t kMaxAddress = 128;
  constexpr std::size_t kPrefixBytes = 8;
  address = address.substr(0, kMaxAddress);
  if (!address.starts_with('[')) return std::string(address.substr(0, address.find_first_of(",:")));

  const std::string host(address.substr(1, address.find_first_of("%]") - 1));
  std::array<std::uint8_t, sizeof(in6_addr)> bytes{};
  if (inet_pton(AF_INET6, host.c_str(), bytes.data()) != 1) return std::string(address);
  std::fill(bytes.begin() + kPrefixBytes, bytes.end(), 0);
  std::array<char, INET6_ADDRSTRLEN> prefix{};
  inet_ntop(AF_INET6, bytes.data(), prefix.data(), prefix.size());
  return cat(prefix.data(), "/64");
}

}  // namespace sesame::telemetry
