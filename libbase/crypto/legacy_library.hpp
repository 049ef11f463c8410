// The legacy algorithms live in an OpenSSL library context of their own, so that loading them changes nothing
// for the program that has loaded us.
#pragma once

#include <optional>

#include "libbase/crypto/digest.hpp"

namespace sesame::crypto::legacy {

// Returns that context, which is made on first use and never freed. Throws if OpenSSL's legacy provider is
// missing.
OSSL_LIB_CTX* library();

// Signs in the key's own scheme, which for RSA is PKCS #1 v1.5. Returns nothing if the key cannot sign with
// `hash`.
std::optional<Bytes> sign_with(EVP_PKEY* key, Hash hash, ByteView message);
// Says whether `signature` is one that `sign_with` could have made of `message` with this key.
[[nodiscard]] bool verify_with(EVP_PKEY* key, Hash hash, ByteView message, ByteView signature);

}  // namespace sesame::crypto::legacy
