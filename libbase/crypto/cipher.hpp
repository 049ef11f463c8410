// AES in the modes that we use. Each object is a key prepared once, for one thread at a time.
#pragma once

#include <optional>

#include "libbase/crypto/digest.hpp"
#include "libbase/secret.hpp"

namespace sesame::crypto {

inline constexpr std::size_t kAesBlockSize = 16;

// The cipher itself, from which RFC 3961 builds its derivation of keys and its pseudo-random function.
class AesBlock {
 public:
  explicit AesBlock(ByteView key);

  // Each is one block, and they may be the same.
  void encrypt(ByteView in, MutableBytes out);

 private:
  Lease<CipherContext> context_;
};

// CBC with ciphertext stealing and a zero IV, as RFC 3962 §5 has it. Input is at least one block.
class AesCts {
 public:
  explicit AesCts(ByteView key) : key_(key) {}

  // `out` is as long as `in`, and may be the same bytes.
  void encrypt(ByteView in, MutableBytes out) { run(true, in, out); }
  void decrypt(ByteView in, MutableBytes out) { run(false, in, out); }

 private:
  void run(bool encrypting, ByteView in, MutableBytes out);

  ShortSecret key_;
  std::array<Lease<CipherContext>, 2> contexts_;  // AES has a key schedule for each direction.
};

// AES-256-GCM with a fresh random nonce for each message, which is safe for 2^32 messages (NIST SP 800-38D
// §8.3).
class AesGcm {
 public:
  static constexpr std::size_t kKeySize = 32;
  static constexpr std::size_t kNonceSize = 12;
  static constexpr std::size_t kTagSize = 16;

  struct Sealed {
    Bytes ciphertext;  // The nonce comes first.
    std::array<std::uint8_t, kTagSize> tag;
  };

  explicit AesGcm(ByteView key);

  Sealed seal(Parts associated, ByteView plaintext);

  // Nothing, unless all of it is authentic.
  std::optional<Secret> open(Parts associated, ByteView ciphertext, ByteView tag);

  // The same, into `out`, which is shorter than the ciphertext by the nonce. A failure leaves it wiped.
  [[nodiscard]] bool open(Parts associated, ByteView ciphertext, ByteView tag, MutableBytes out);

 private:
  void run(bool encrypting, ByteView nonce, Parts associated, ByteView in, MutableBytes out);

  Lease<CipherContext> context_;
};

}  // namespace sesame::crypto
