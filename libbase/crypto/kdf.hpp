// Key derivation.
#pragma once

#include "libbase/crypto/cipher.hpp"
#include "libbase/secret.hpp"

namespace sesame::crypto {

// RFC 8018 §5.2, with HMAC.
Secret pbkdf2(Hash hash, ByteView password, ByteView salt, std::uint32_t iterations, std::size_t size);

// NIST SP 800-108 in counter mode, with HMAC: RFC 8009's KDF-HMAC-SHA2.
Secret kbkdf(Hash hash, ByteView key, ByteView label, ByteView context, std::size_t size);

// RFC 3961's DK(key, constant). `cipher` is OpenSSL's name for the block cipher in CBC mode.
Secret krb5kdf(const char* cipher, ByteView key, ByteView constant);

// The same for AES, at a tenth of the cost. `key` is `size` bytes long, and the constant is no secret.
ShortSecret krb5kdf(AesBlock& key, std::size_t size, ByteView constant);

}  // namespace sesame::crypto
