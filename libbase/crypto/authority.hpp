// A certificate authority: issuing its own certificate and other people's.
#pragma once

#include "libbase/crypto/certificate.hpp"
#include "libbase/crypto/crl.hpp"
#include "libbase/crypto/identity.hpp"

namespace sesame::crypto {

class DsaKey;

struct CertificateTerms {
  std::string common_name;
  Instant not_before;
  Instant not_after;
  const char* purpose = nullptr;      // An extended key usage, as a dotted identifier.
  std::vector<std::string> purposes;  // More of them.
  KeyUsage usage = KeyUsage::signing;
  std::string organisation;
  std::vector<std::string> dns_names;
};

struct Authority {
  PrivateKey key;
  Certificate certificate;
  std::vector<Certificate> superiors;  // The rest of its chain, if it is not a root.

  static Authority create(const CertificateTerms& terms);

  // Refuses a certificate that may not sign both certificates and revocation lists.
  static Result<Authority> from(Identity identity);

  // A Kerberos name is a DER KRB5PrincipalName.
  Certificate issue(const PublicKey& subject, ByteView kerberos_name, const CertificateTerms& terms) const;
  Certificate issue(const PublicKey& subject, const std::vector<Bytes>& kerberos_names,
                    const CertificateTerms& terms) const;
  Certificate issue(const DsaKey& subject, const std::vector<Bytes>& kerberos_names,
                    const CertificateTerms& terms) const;

  // `leaf`, this authority's certificate and its superiors'.
  std::vector<Certificate> chain_of(Certificate leaf) const;

  // Its number is `this_update` in microseconds, so a later list has a higher one.
  Result<Crl> issue_crl(const std::vector<RevokedCertificate>& entries, Instant this_update,
                        Instant next_update) const;
};

}  // namespace sesame::crypto
