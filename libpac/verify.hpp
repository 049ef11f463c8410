// Deciding whether a PAC is genuine, current, and usable where it was presented.
#pragma once

#include "libbase/crypto/certificate.hpp"
#include "libpac/privileges.hpp"
#include "libpac/protection.hpp"

namespace sesame::pac {

// A key that the verifier trusts to sign one domain's PACs. Whoever makes one has checked the certificate.
struct Signer {
  std::string realm;
  std::string name;
  crypto::PublicKey key;
  Bytes authority_name;
  Bytes certificate_serial;
  Instant trusted_until;

  static Result<Signer> of(std::string realm, std::string name, const crypto::Certificate& certificate);
};

struct Occasion {
  Presenter presenter;
  Target target;
  Instant now;
  Seconds clock_skew{};
};

class VerifiedPac {
 public:
  static Result<VerifiedPac> verify(const GeneralisedCertificate& certificate,
                                    const std::vector<Signer>& signers, const Occasion& occasion);

  const Privileges& privileges() const { return privileges_; }
  const std::string& issuer_domain() const { return issuer_domain_; }
  std::int64_t serial_number() const { return serial_number_; }
  Instant expires() const { return expires_; }
  Standing standing() const { return standing_; }

 private:
  VerifiedPac() = default;

  Privileges privileges_;
  std::string issuer_domain_;
  std::int64_t serial_number_ = 0;
  Instant expires_;
  Standing standing_ = Standing::target;
};

}  // namespace sesame::pac
