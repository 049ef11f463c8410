#include "libbase/crypto/random.hpp"

#include <sys/random.h>

#include <cerrno>

#include "libbase/crypto/openssl.hpp"

namespace sesame::crypto {

void fill_random(MutableBytes out) {
  while (!out.empty()) {
    const ssize_t drawn = getrandom(out.data(), out.size(), 0);
    require(drawn > 0 || errno == EINTR, "drawing random bytes");
    if (drawn > 0) out = out.subspan(static_cast<std::size_t>(drawn));
  }
}

Bytes random_bytes(std::size_t size) {
  Bytes bytes(size);
  fill_random(bytes);
  return bytes;
}

Secret random_secret(std::size_t size) {
  Secret secret(size);
  fill_random(secret.span());
  return secret;
}

std::int64_t random_number(unsigned bits) {
  const std::uint64_t mask = (std::uint64_t{1} << bits) - 1;
  std::array<std::uint8_t, sizeof(std::uint64_t)> bytes{};
  fill_random(bytes);
  return static_cast<std::int64_t>(ByteCursor(bytes).big_endian<std::uint64_t>() & mask);
}

}  // namespace sesame::crypto
