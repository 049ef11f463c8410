// What a domain's certificates say: whose they are, and in which part they may be used (SESAME §7.2).
#pragma once

#include "libbase/crypto/trust.hpp"
#include "libtoken/kerberos/principal.hpp"

namespace sesame::ecma {

// The part that a certificate's holder plays in a domain. It follows from the certificate's first Kerberos
// name, and no account can be given one of the reserved names.
enum class Part : std::uint8_t { user, as, kds, pas, pvf };

// Returns the part that a name is reserved for, or `user`.
Part part_of(const krb::Principal& name);

// Returns the name in the certificate of a realm's KDS.
krb::Principal kds_of(const std::string& realm);

// Returns the common name in the subject of a certificate for `name`.
std::string common_name_of(const krb::Principal& name);

// Returns the principal for a directory name: "CN=web/app.example.test;O=EXAMPLE.TEST", or a reserved name
// such as "CN=SesamePAS.EXAMPLE.TEST".
Result<krb::Principal> principal_named(std::string_view directory_name, const std::string& default_realm);

// Returns the certificate's own name, followed for a PVF by those of its applications. Nothing is verified.
Result<std::vector<krb::Principal>> names_in(const crypto::Certificate& certificate);

// A certificate that has passed DomainTrust::check, and the names in it.
struct Certified {
  crypto::Certificate certificate;
  krb::Principal name;
  std::vector<krb::Principal> applications;
  Instant until;
};

// A domain's authority and its CRL, against which that domain's certificates are checked.
class DomainTrust {
 public:
  DomainTrust(std::string realm, const crypto::Certificate& authority,
              std::optional<crypto::Crl> crl = std::nullopt);

  // Returns this trust with another CRL. The list must be the authority's. An older one than is held changes
  // nothing.
  Result<DomainTrust> with_crl(ByteView crl) const;

  // Fails unless this domain's authority vouches for the certificate, for a name of this domain in that part.
  Result<Certified> check(ByteView certificate, Part part, crypto::KeyUsage usage, Instant now) const;

  const std::string& realm() const { return realm_; }
  const crypto::Certificate& authority() const { return trust_.anchors().front(); }
  Bytes crl() const;

  // Returns a hash that changes with the authority or its CRL.
  const crypto::Sha256& stamp() const { return stamp_; }

 private:
  std::string realm_;
  crypto::Trust trust_;
  crypto::Sha256 stamp_;
};

}  // namespace sesame::ecma
