// This header computes hashes and HMAC.
#pragma once

#include <array>
#include <initializer_list>

#include "libbase/bytes.hpp"
#include "libbase/crypto/handle.hpp"

namespace sesame::crypto {

// These are the hash algorithms that a caller can choose from.
enum class Hash : std::uint8_t { sha1, sha256, sha384, md5 };

// Returns OpenSSL's name for the hash, such as "SHA256".
const char* name_of(Hash hash);

// A message may be given in parts, which are treated as if they were joined.
using Parts = std::initializer_list<ByteView>;

// This holds a SHA-256 hash.
using Sha256 = std::array<std::uint8_t, 32>;

// Returns the SHA-256 of the message.
Sha256 sha256(Parts message);

// Fills `out`, which is no longer than the hash, with the hash's leading bytes. It is for the places where a
// standard dictates the hash.
void digest(Hash hash, Parts message, MutableBytes out);

// Holds an HMAC key, prepared once for any number of messages, and wipes it when destroyed. Only one thread
// may use it at a time.
class Hmac {
 public:
  // Prepares `key`, which may be of any length.
  Hmac(Hash hash, ByteView key);

  // Replaces the key, which costs less than making another object.
  void set_key(ByteView key);

  // Fills `out` with the leading bytes of the MAC.
  void compute(Parts message, MutableBytes out);

  // Says whether `mac` is exactly the leading `size` bytes of the MAC. The comparison takes constant time.
  [[nodiscard]] bool verify(Parts message, ByteView mac, std::size_t size);

 private:
  Handle<EVP_MAC_CTX> context_;
  bool is_used_ = false;
};

}  // namespace sesame::crypto
