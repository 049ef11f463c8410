// Where the legacy algorithms live, so that loading them changes nothing for the program that has loaded us.
#pragma once

#include <optional>

#include "libbase/crypto/digest.hpp"

namespace sesame::crypto::legacy {

OSSL_LIB_CTX* library();

// In the key's own scheme: PKCS #1 v1.5 for RSA. Nothing, if the key cannot sign so.
std::optional<Bytes> sign_with(EVP_PKEY* key, Hash hash, ByteView message);
[[nodiscard]] bool verify_with(EVP_PKEY* key, Hash hash, ByteView message, ByteView signature);

}  // namespace sesame::crypto::legacy
