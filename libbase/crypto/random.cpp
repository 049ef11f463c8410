#include "libbase/crypto/random.hpp"

#include <openssl/rand.h>

#include "libbase/crypto/openssl.hpp"

namespace sesame::crypto {

void fill_random(MutableBytes out) {
  require(out.empty() || RAND_bytes(out.data(), int_size(out)) == 1, "drawing random bytes");
}

Bytes random_bytes(std::size_t size) {
  Bytes bytes(size);
  fill_random(bytes);
  return bytes;
}

Secret random_secret(std::size_t size) {
  Secret secret(size);
  require(size == 0 || RAND_priv_bytes(secret.span().data(), int_size(secret.view())) == 1, "drawing a key");
  return secret;
}

std::int64_t random_number(unsigned bits) {
  const std::uint64_t mask = (std::uint64_t{1} << bits) - 1;
  std::array<std::uint8_t, sizeof(std::uint64_t)> bytes{};
  fill_random(bytes);
  return static_cast<std::int64_t>(ByteCursor(bytes).big_endian<std::uint64_t>() & mask);
}

}  // namespace sesame::crypto
