#include "libbase/crypto/openssl.hpp"

#include <openssl/err.h>
#include <openssl/evp.h>
#include <openssl/kdf.h>
#include <openssl/pem.h>
#include <openssl/x509.h>

#include <climits>
#include <stdexcept>

#include "libbase/crypto/availability.hpp"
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
void Free::operator()(X509_CRL* object) const { X509_CRL_free(object); }
void Free::operator()(X509_NAME* object) const { X509_NAME_free(object); }
void Free::operator()(X509_STORE* object) const { X509_STORE_free(object); }
void Free::operator()(X509_STORE_CTX* object) const { X509_STORE_CTX_free(object); }
// clang-format on

void throw_failure(const char* what) {
  const char* data = "";
  unsigned long code = ERR_get_error_all(nullptr, nullptr, nullptr, &data, nullptr);
  const char* reason = ERR_reason_error_string(code);
  // Where OpenSSL looks an algorithm up by itself, only the text of one of its errors has the name.
  for (; code != 0; code = ERR_get_error_all(nullptr, nullptr, nullptr, &data, nullptr)) {
    constexpr std::string_view kBeforeName = "Algorithm (";
    std::string_view name = data;
    if (name.find(kBeforeName) == std::string_view::npos) continue;
    name.remove_prefix(name.find(kBeforeName) + kBeforeName.size());
    throw_missing(printable(name.substr(0, name.find(" :"))));
  }
  throw std::runtime_error(
      cat("OpenSSL failed while ", what, ": ", reason != nullptr ? reason : "no reason given"));
}

void throw_missing(std::string_view algorithm) {
  throw std::runtime_error(missing_algorithm(algorithm));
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

Handle<BIO> reading_pem(ByteView text) {
  Secret ascii(text.size());
  const auto end =
      std::ranges::copy_if(text, ascii.span().begin(), [](std::uint8_t c) { return c > 0 && c < 0x80; }).out;
  const ByteView kept(ascii.span().begin(), end);
  auto memory = own(BIO_new(BIO_s_secmem()));
  BIO_set_mem_eof_return(memory.get(), 0);
  require(kept.empty() || BIO_write(memory.get(), kept.data(), int_size(kept)) == int_size(kept),
          "reading PEM");
  return memory;
}

bool reached_end_of_pem() {
  return ERR_GET_REASON(ERR_peek_last_error()) == PEM_R_NO_START_LINE;
}

Instant instant_of(const ASN1_TIME* time) {
  const ErrorScope scope;
  std::tm fields{};
  return time != nullptr && ASN1_TIME_to_tm(time, &fields) == 1 ? from_unix(timegm(&fields)) : Instant();
}

Handle<X509> share(X509* certificate) {
  require(certificate != nullptr && X509_up_ref(certificate) == 1, "keeping a certificate");
  return Handle<X509>(certificate);
}

int no_passphrase(char* /*buffer*/, int /*size*/, int /*writing*/, void* /*data*/) {
  return -1;
}

}  // namespace sesame::crypto
