// What a domain's certificates say: whose they are, and in which part they may be used (SESAME §7.2).
#pragma once

#include "libbase/crypto/trust.hpp"
#include "libtoken/kerberos/principal.hpp"

namespace sesame::ecma {

// A certificate's part follows from its first Kerberos name. No account can be given one of the reserved
// names.
enum class Part : std::uint8_t { user, as, kds, pas, pvf };

Part part_of(const krb::Principal& name);
krb::Principal kds_of(const std::string& realm);

// The common name in the subject of a certificate for `name`.
std::string common_name_of(const krb::Principal& name);

// The other way: "CN=web/app.example.test;O=EXAMPLE.TEST", or a reserved name such as
// "CN=SesamePAS.EXAMPLE.TEST".
Result<krb::Principal> principal_named(std::string_view directory_name, const std::string& default_realm);

// The certificate's own name, and for a PVF then those of its applications. Nothing is verified.
Result<std::vector<krb::Principal>> names_in(const crypto::Certificate& certificate);

struct Certified {
  crypto::Certificate certificate;
  krb::Principal name;
  std::vector<krb::Principal> applications;
  Instant until;
};

class DomainTrust {
 public:
  DomainTrust(std::string realm, const crypto::Certificate& authority,
              std::optional<crypto::Crl> crl = std::nullopt);

  // The list must be the authority's. An older one than is held changes nothing.
  Result<DomainTrust> with_crl(ByteView crl) const;

  // That this domain's authority vouches for the certificate, for a name of this domain in that part.
  Result<Certified> check(ByteView certificate, Part part, crypto::KeyUsage usage, Instant now) const;

  const std::string& realm() const { return realm_; }
  const crypto::Certificate& authority() const { return trust_.anchors().front(); }
  Bytes crl() const;

  // It changes with the authority or its CRL.
  const crypto::Sha256& stamp() const { return stamp_; }

 private:
  std::string realm_;
  crypto::Trust trust_;
  crypto::Sha256 stamp_;
};

}  // namespace sesame::ecma
