// Hashes and HMAC.
#pragma once

#include <array>
#include <initializer_list>

#include "libbase/bytes.hpp"
#include "libbase/crypto/spare_contexts.hpp"

namespace sesame::crypto {

enum class Hash : std::uint8_t { sha1, sha256, sha384, md5 };

const char* name_of(Hash hash);

// Pieces of a message, taken as if they were joined.
using Parts = std::initializer_list<ByteView>;

using Sha256 = std::array<std::uint8_t, 32>;

Sha256 sha256(Parts message);

// For the places where a standard leaves no choice of hash. Fills `out` with the leading bytes.
void digest(Hash hash, Parts message, MutableBytes out);

// A key, prepared once for any number of messages. One thread at a time.
class Hmac {
 public:
  Hmac(Hash hash, ByteView key);

  // Fills `out` with the leading bytes of the MAC.
  void compute(Parts message, MutableBytes out);

  // Whether `mac` is exactly the leading `size` bytes of the MAC. Constant time.
  [[nodiscard]] bool verify(Parts message, ByteView mac, std::size_t size);

 private:
  Lease<EVP_MAC_CTX> context_;
  bool is_used_ = false;
};

}  // namespace sesame::crypto
