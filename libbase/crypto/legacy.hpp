// These are the broken algorithms that the old standards name. Callers must check `allow_legacy_algorithms`
// first.
#pragma once

#include <array>

#include "libbase/crypto/digest.hpp"
#include "libbase/crypto/dsa.hpp"
#include "libbase/crypto/signature.hpp"

namespace sesame::crypto::legacy {

// A DES block has this many bytes, and so does a key. A key's parity bits are ignored.
inline constexpr std::size_t kDesBlockSize = 8;
// These types hold one DES block and one MD5 hash.
using DesBlock = std::array<std::uint8_t, kDesBlockSize>;
using Md5 = std::array<std::uint8_t, 16>;

// Returns the MD5 of the message.
Md5 md5(Parts message);

// These functions run DES in CBC mode with a zero IV. The caller must pad the plaintext to whole blocks. A
// ciphertext that is not whole blocks fails with `malformed`.
Bytes des_cbc_encrypt(ByteView key, ByteView plaintext);
Result<Secret> des_cbc_decrypt(ByteView key, ByteView ciphertext);

// Returns the MAC of FIPS 113: the message is padded with zeros and encrypted, and the last block is kept.
DesBlock des_cbc_mac(ByteView key, Parts message);

// Encrypts or decrypts with RC4, which is its own inverse. The key has 16 or 5 bytes, and each call begins at
// the start of the key stream.
Secret rc4(ByteView key, ByteView input);

// These functions sign and verify with md5WithRSAEncryption (RFC 8017 §8.2). Both fail unless the key is RSA.
Result<Bytes> rsa_md5_sign(const PrivateKey& key, ByteView message);
[[nodiscard]] bool rsa_md5_verify(const PublicKey& key, ByteView message, ByteView signature);

// Encrypts with rsaEncryption, which has PKCS #1 v1.5 padding (RFC 8017 §7.2).
Result<Bytes> rsa_encrypt(const PublicKey& key, ByteView plaintext);

// Decrypts a plaintext of `fewest` to `most` bytes, and never reports failure. Any other ciphertext yields
// `fewest` bytes that only the key's holder can tell from random, the same each time, so that the caller
// fails later exactly as with a wrong key.
Secret rsa_decrypt(const PrivateKey& key, ByteView ciphertext, std::size_t fewest, std::size_t most);

// Decrypts in the same way a plaintext of exactly `size` bytes.
inline Secret rsa_decrypt(const PrivateKey& key, ByteView ciphertext, std::size_t size) {
  return rsa_decrypt(key, ciphertext, size, size);
}

}  // namespace sesame::crypto::legacy
