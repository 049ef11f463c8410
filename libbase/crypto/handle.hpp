// This header lets code own OpenSSL's objects without including their full definitions.
#pragma once

#include <openssl/types.h>

#include <memory>

namespace sesame::crypto {

class CipherContext;

// This deleter frees each type of object with the function that belongs to it.
struct Free {
  void operator()(CipherContext* object) const;
  void operator()(BIO* object) const;
  void operator()(EVP_CIPHER_CTX* object) const;
  void operator()(EVP_KDF_CTX* object) const;
  void operator()(EVP_MAC_CTX* object) const;
  void operator()(EVP_MD_CTX* object) const;
  void operator()(EVP_PKEY* object) const;
  void operator()(X509* object) const;
  void operator()(X509_CRL* object) const;
  void operator()(X509_NAME* object) const;
  void operator()(X509_STORE* object) const;
  void operator()(X509_STORE_CTX* object) const;
};

// A handle is the sole owner of one of those objects.
template <class T>
using Handle = std::unique_ptr<T, Free>;

}  // namespace sesame::crypto
