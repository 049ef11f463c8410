// This header has a certificate authority, which issues its own certificate and other people's.
#pragma once

#include "libbase/crypto/certificate.hpp"
#include "libbase/crypto/crl.hpp"
#include "libbase/crypto/identity.hpp"

namespace sesame::crypto {

class DsaKey;

// These terms say what goes into a new certificate, apart from its key and its Kerberos names.
struct CertificateSpec {
  std::string common_name;
  Instant not_before;
  Instant not_after;
  const char* purpose = nullptr;      // This is an extended key usage, as a dotted identifier.
  std::vector<std::string> purposes;  // These are further extended key usages.
  KeyUsage usage = KeyUsage::signing;
  std::string organisation;
  std::vector<std::string> dns_names;
};

// An authority is a key, with its certificate, that signs certificates and revocation lists.
struct Authority {
  PrivateKey key;
  Certificate certificate;
  std::vector<Certificate> superiors;  // These are the rest of its chain, if it is not a root.

  // Makes a self-signed root with a new P-256 key. It may certify leaves, but no further authorities.
  static Authority create(const CertificateSpec& terms);

  // Makes an authority of an existing key and chain. Refuses a certificate that may not sign both
  // certificates and revocation lists.
  static Result<Authority> from(Identity identity);

  // These overloads issue a leaf certificate for the key `subject`, with a random serial number. Each
  // Kerberos name is a DER KRB5PrincipalName, and becomes a subject alternative name.
  Certificate issue(const PublicKey& subject, ByteView kerberos_name, const CertificateSpec& terms) const;
  Certificate issue(const PublicKey& subject, const std::vector<Bytes>& kerberos_names,
                    const CertificateSpec& terms) const;
  Certificate issue(const DsaKey& subject, const std::vector<Bytes>& kerberos_names,
                    const CertificateSpec& terms) const;

  // Returns `leaf`, then this authority's certificate, then those of its superiors.
  std::vector<Certificate> chain_of(Certificate leaf) const;

  // Signs a revocation list of `entries`. The list's number is `this_update` in microseconds, or
  // `least_number` if that is higher.
  Result<Crl> issue_crl(const std::vector<RevokedCertificate>& entries, Instant this_update,
                        Instant next_update, std::int64_t least_number = 0) const;
};

}  // namespace sesame::crypto
