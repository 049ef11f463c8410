// The check of a peer's Diffie-Hellman value that OpenSSL 3.0 makes for RFC 3526's groups, and 3.5 does not.
#pragma once

#include <openssl/bn.h>
#include <openssl/core_names.h>
#include <openssl/evp.h>

#include "libbase/crypto/openssl.hpp"

namespace sesame::crypto {

// Returns whether the public value of `key` lies in its group's large subgroup. The modulus must be a safe
// prime, so that this subgroup is the set of squares.
inline bool is_in_large_subgroup(const EVP_PKEY& key) {
  const auto number = [&](const char* name) {
    BIGNUM* found = nullptr;
    EVP_PKEY_get_bn_param(&key, name, &found);
    return hold<BN_free>(found);
  };
  const auto value = number(OSSL_PKEY_PARAM_PUB_KEY);
  const auto prime = number(OSSL_PKEY_PARAM_FFC_P);
  const auto context = hold<BN_CTX_free>(BN_CTX_new());
  return value && prime && context && BN_kronecker(value.get(), prime.get(), context.get()) == 1;
}

}  // namespace sesame::crypto
