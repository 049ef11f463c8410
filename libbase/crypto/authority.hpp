// A certificate authority: issuing its own certificate and other people's.
#pragma once

#include "libbase/crypto/certificate.hpp"

namespace sesame::crypto {

struct CertificateTerms {
  std::string common_name;
  Instant not_before;
  Instant not_after;
  const char* purpose = nullptr;  // An extended key usage, as a dotted identifier.
};

struct Authority {
  PrivateKey key;
  Certificate certificate;

  static Authority create(const CertificateTerms& terms);

  // A certificate for signatures, for the holder of `kerberos_name`, a DER KRB5PrincipalName.
  Certificate issue(const PublicKey& subject, ByteView kerberos_name, const CertificateTerms& terms) const;
};

}  // namespace sesame::crypto
