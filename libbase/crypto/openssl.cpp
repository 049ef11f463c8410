#include "libbase/crypto/openssl.hpp"

#include <openssl/err.h>
#include <openssl/evp.h>
#include <openssl/kdf.h>
#include <openssl/x509.h>

#include <climits>
#include <stdexcept>

#include "libbase/text.hpp"

namespace sesame::crypto {

// clang-format off
void Free::operator()(BIO* object) const { BIO_free(object); }
void Free::operator()(EVP_CIPHER_CTX* object) const { EVP_CIPHER_CTX_free(object); }
void Free::operator()(EVP_KDF_CTX* object) const { EVP_KDF_CTX_free(object); }
void Free::operator()(EVP_MAC_CTX* object) const { EVP_MAC_CTX_free(object); }
void Free::operator()(EVP_MD_CTX* object) const { EVP_MD_CTX_free(object); }
void Free::operator()(EVP_PKEY* object) const { EVP_PKEY_free(object); }
void Free::operator()(X509* object) const { X509_free(object); }
void Free::operator()(X509_STORE* object) const { X509_STORE_free(object); }
void Free::operator()(X509_STORE_CTX* object) const { X509_STORE_CTX_free(object); }
// clang-format on

void require(bool succeeded, const char* what) {
  if (succeeded) return;
  const char* reason = ERR_reason_error_string(ERR_get_error());
  throw std::runtime_error(
      cat("OpenSSL failed while ", what, ": ", reason != nullptr ? reason : "no reason given"));
}

ErrorScope::ErrorScope() {
  ERR_set_mark();
}

ErrorScope::~ErrorScope() {
  ERR_pop_to_mark();
}

int int_size(ByteView bytes) {
  require(bytes.size() <= INT_MAX, "taking more than 2 GiB at once");
  return static_cast<int>(bytes.size());
}

// OSSL_PARAM serves for input and output, so it has no const. These are only ever input.
OSSL_PARAM text_parameter(const char* name, const char* value) {
  return OSSL_PARAM_construct_utf8_string(name, const_cast<char*>(value), 0);
}

OSSL_PARAM bytes_parameter(const char* name, ByteView value) {
  const void* data = value.empty() ? static_cast<const void*>("") : value.data();
  return OSSL_PARAM_construct_octet_string(name, const_cast<void*>(data), value.size());
}

Handle<BIO> reading_from(ByteView bytes) {
  return own(BIO_new_mem_buf(bytes.empty() ? static_cast<const void*>("") : bytes.data(), int_size(bytes)));
}

ByteView written_to(BIO& memory) {
  char* data = nullptr;
  const long size = BIO_get_mem_data(&memory, &data);
  return bytes_of({data, static_cast<std::size_t>(size)});
}

int no_passphrase(char* /*buffer*/, int /*size*/, int /*writing*/, void* /*data*/) {
  return -1;
}

}  // namespace sesame::crypto
