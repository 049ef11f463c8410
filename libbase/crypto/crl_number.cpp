#include "libbase/crypto/crl_number.hpp"

#include <openssl/x509v3.h>

#include "libbase/crypto/openssl.hpp"

namespace sesame::crypto {

std::optional<std::string> decimal_number_of(const Crl& list) {
  constexpr int kMaxOctets = 20;
  const ErrorScope scope;
  const Handle<X509_CRL> parsed = decoding_of(list.to_der(), d2i_X509_CRL);
  require(parsed != nullptr, "reading a revocation list");
  const auto found = hold<ASN1_INTEGER_free>(
      static_cast<ASN1_INTEGER*>(X509_CRL_get_ext_d2i(parsed.get(), NID_crl_number, nullptr, nullptr)));
  if (!found || ASN1_STRING_type(found.get()) != V_ASN1_INTEGER ||
      ASN1_STRING_length(found.get()) > kMaxOctets)
    return std::nullopt;
  const auto number = hold<BN_free>(ASN1_INTEGER_to_BN(found.get(), nullptr));
  char* digits = number ? BN_bn2dec(number.get()) : nullptr;
  require(digits != nullptr, "writing a revocation list's number");
  std::string text(digits);
  OPENSSL_free(digits);
  return text;
}

}  // namespace sesame::crypto
