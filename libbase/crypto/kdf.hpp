// These functions derive keys from passwords and from other keys.
#pragma once

#include "libbase/crypto/cipher.hpp"
#include "libbase/secret.hpp"

namespace sesame::crypto {

// Derives `size` bytes from a password by PBKDF2 with HMAC (RFC 8018 §5.2).
Secret pbkdf2(Hash hash, ByteView password, ByteView salt, std::uint32_t iterations, std::size_t size);

// Derives `size` bytes by NIST SP 800-108 in counter mode with HMAC, which is RFC 8009's KDF-HMAC-SHA2.
Secret kbkdf(Hash hash, ByteView key, ByteView label, ByteView context, std::size_t size);

// Computes RFC 3961's DK(key, constant). `cipher` is OpenSSL's name for the block cipher in CBC mode.
Secret krb5kdf(const char* cipher, ByteView key, ByteView constant);

// Computes DK(key, constant) for AES, at a tenth of the cost of the general function. `size` is the key's
// length in bytes. The constant is at most a block long. It is cached, so it must not be a secret.
ShortSecret krb5kdf(AesBlock& key, std::size_t size, ByteView constant);

}  // namespace sesame::crypto
