// The broken algorithms that the old standards name. Callers check `allow_legacy_algorithms` first.
#pragma once

#include <array>

#include "libbase/crypto/digest.hpp"
#include "libbase/crypto/dsa.hpp"
#include "libbase/crypto/signature.hpp"

namespace sesame::crypto::legacy {

inline constexpr std::size_t kDesBlockSize = 8;  // The size of a key too. Its parity bits are ignored.
using DesBlock = std::array<std::uint8_t, kDesBlockSize>;
using Md5 = std::array<std::uint8_t, 16>;

Md5 md5(Parts message);

// CBC with a zero IV. Padding is the caller's: a plaintext is whole blocks, and any other ciphertext is
// `malformed`.
Bytes des_cbc_encrypt(ByteView key, ByteView plaintext);
Result<Secret> des_cbc_decrypt(ByteView key, ByteView ciphertext);

// FIPS 113: the last block of the encryption of the message, filled up with zeros.
DesBlock des_cbc_mac(ByteView key, Parts message);

// With a key of 16 or 5 bytes, from the start of its stream. It is its own inverse.
Secret rc4(ByteView key, ByteView input);

// md5WithRSAEncryption (RFC 8017 §8.2).
Result<Bytes> rsa_md5_sign(const PrivateKey& key, ByteView message);
[[nodiscard]] bool rsa_md5_verify(const PublicKey& key, ByteView message, ByteView signature);

// rsaEncryption (RFC 8017 §7.2).
Result<Bytes> rsa_encrypt(const PublicKey& key, ByteView plaintext);

// A plaintext of `fewest` to `most` bytes. Anything else yields `fewest` bytes that only the key's holder can
// tell from random, the same each time, so that the caller fails later exactly as with a wrong key.
Secret rsa_decrypt(const PrivateKey& key, ByteView ciphertext, std::size_t fewest, std::size_t most);

inline Secret rsa_decrypt(const PrivateKey& key, ByteView ciphertext, std::size_t size) {
  return rsa_decrypt(key, ciphertext, size, size);
}

}  // namespace sesame::crypto::legacy
