#include "libbase/crypto/legacy_library.hpp"

#include <openssl/evp.h>
#include <openssl/provider.h>

#include "libbase/crypto/openssl.hpp"

namespace sesame::crypto::legacy {

OSSL_LIB_CTX* library() {
  static OSSL_LIB_CTX* const kLibrary = [] {
    OSSL_LIB_CTX* made = OSSL_LIB_CTX_new();
    require(made != nullptr && OSSL_PROVIDER_load(made, "default") != nullptr &&
                OSSL_PROVIDER_load(made, "legacy") != nullptr,
            "loading its legacy provider");
    return made;
  }();
  return kLibrary;
}

std::optional<Bytes> sign_with(EVP_PKEY* key, Hash hash, ByteView message) {
  const ErrorScope scope;
  const auto context = own(EVP_MD_CTX_new());
  auto size = static_cast<std::size_t>(EVP_PKEY_get_size(key));
  Bytes signature(size);
  if (EVP_DigestSignInit_ex(context.get(), nullptr, name_of(hash), library(), nullptr, key, nullptr) != 1 ||
      EVP_DigestSign(context.get(), signature.data(), &size, message.data(), message.size()) != 1) {
    return std::nullopt;
  }
  signature.resize(size);
  return signature;
}

bool verify_with(EVP_PKEY* key, Hash hash, ByteView message, ByteView signature) {
  const ErrorScope scope;
  const auto context = own(EVP_MD_CTX_new());
  return EVP_DigestVerifyInit_ex(context.get(), nullptr, name_of(hash), library(), nullptr, key, nullptr) ==
             1 &&
         EVP_DigestVerify(context.get(), signature.data(), signature.size(), message.data(),
                          message.size()) == 1;
}

}  // namespace sesame::crypto::legacy
