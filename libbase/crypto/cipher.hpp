// This header has AES in the modes that we use. Each object is a key prepared once, which is wiped when the
// object is destroyed. Only one thread may use an object at a time.
#pragma once

#include <optional>

#include "libbase/crypto/digest.hpp"
#include "libbase/secret.hpp"

namespace sesame::crypto {

// An AES block has this many bytes, whatever the size of the key.
inline constexpr std::size_t kAesBlockSize = 16;

// Encrypts single blocks with AES. RFC 3961 builds its key derivation and its pseudo-random function on this.
class AesBlock {
 public:
  // Prepares a key of 16 or 32 bytes.
  explicit AesBlock(ByteView key);

  // Replaces the key with another of the same size, which costs less than making another object.
  void set_key(ByteView key);

  // Encrypts one block. `in` and `out` are each one block long, and may be the same bytes.
  void encrypt(ByteView in, MutableBytes out);

 private:
  Handle<CipherContext> context_;
};

// This is AES in CBC mode with ciphertext stealing and a zero IV, as RFC 3962 §5 has it. The input must be at
// least one block.
class AesCts {
 public:
  // Copies a key of 16 or 32 bytes.
  explicit AesCts(ByteView key) : key_(key) {}

  // These functions encrypt or decrypt one whole message. `out` is as long as `in`, and may be the same
  // bytes.
  void encrypt(ByteView in, MutableBytes out) { run(true, in, out); }
  void decrypt(ByteView in, MutableBytes out) { run(false, in, out); }

 private:
  // Processes one message, and prepares the key for that direction on first use.
  void run(bool encrypting, ByteView in, MutableBytes out);

  ShortSecret key_;
  std::array<Handle<CipherContext>, 2> contexts_;  // AES has a key schedule for each direction.
};

// This is AES-256-GCM with a fresh random nonce for each message, which is safe for 2^32 messages under one
// key (NIST SP 800-38D §8.3).
class AesGcm {
 public:
  // These sizes are in bytes.
  static constexpr std::size_t kKeySize = 32;
  static constexpr std::size_t kNonceSize = 12;
  static constexpr std::size_t kTagSize = 16;

  // A sealed message is its ciphertext and its authentication tag.
  struct Sealed {
    Bytes ciphertext;  // The nonce comes first.
    std::array<std::uint8_t, kTagSize> tag;
  };

  // Prepares a key of `kKeySize` bytes.
  explicit AesGcm(ByteView key);

  // Encrypts `plaintext`. The tag covers both it and `associated`, which is not encrypted.
  Sealed seal(Parts associated, ByteView plaintext);

  // Decrypts what `seal` made. Returns nothing unless the ciphertext and the associated data are both
  // authentic.
  std::optional<Secret> open(Parts associated, ByteView ciphertext, ByteView tag);

  // Decrypts into `out`, which must be shorter than the ciphertext by the nonce. Returns false, with no
  // plaintext left in `out`, if the message is not authentic.
  [[nodiscard]] bool open(Parts associated, ByteView ciphertext, ByteView tag, MutableBytes out);

 private:
  // Starts a message under `nonce`, and passes the associated data and `in` through the cipher.
  void run(bool encrypting, ByteView nonce, Parts associated, ByteView in, MutableBytes out);

  Handle<CipherContext> context_;
};

}  // namespace sesame::crypto
