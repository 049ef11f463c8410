// Deciding whether a PAC is genuine, current, and usable where it was presented.
#pragma once

#include <functional>
#include <memory>

#include "libbase/crypto/certificate.hpp"
#include "libpac/privileges.hpp"
#include "libpac/protection.hpp"
#include "libpac/revocation.hpp"

namespace sesame::pac {

// What a trust takes from another domain. Its other groups and roles are dropped.
struct Admission {
  Names names;  // If there are any, nobody else is let in.
  Names groups;
  Names roles;

  Result<> check_name(const std::string& name, std::string_view domain) const;

  static constexpr auto schema() {
    using T = Admission;
    return der::sequence("Admission", Field<0, &T::names>{"names"}, Field<1, &T::groups>{"groups"},
                         Field<2, &T::roles>{"roles"});
  }
};

// A key that the verifier trusts to sign or seal one domain's PACs. Whoever makes one has checked the
// certificate.
struct Signer {
  std::string realm;
  std::string name;
  Bytes algorithm;  // A DER AlgorithmIdentifier.
  std::function<bool(ByteView body, ByteView check_value)> verifies;
  Bytes authority_name;
  Bytes certificate_serial;
  Instant trusted_until;
  std::shared_ptr<const Revocations> revocations;  // Its domain's.
  std::shared_ptr<const Admission> admission;      // Only if the domain is not the verifier's own.
  bool seals = false;

  static Result<Signer> of(std::string realm, std::string name, const crypto::Certificate& certificate);
};

struct Occasion {
  Presenter presenter;
  Target target;
  Instant now;
  Seconds clock_skew{};
};

// The part of verifying that needs no signature: whether these contents admit the presenter at the target.
Result<Verdict> check_use(const PacContents& contents, const Claims& claims, Presenter presenter,
                          const Target& target);

class VerifiedPac {
 public:
  // One PAC by itself. A VerifiedChain also holds a delegate to the PAC's mode.
  static Result<VerifiedPac> verify(const GeneralisedCertificate& certificate,
                                    const std::vector<Signer>& signers, const Occasion& occasion);

  // Another domain's have been cut down to what its trust admits.
  const Claims& claims() const { return claims_; }
  const Privileges& privileges() const { return claims_.privileges; }
  bool is_foreign() const { return is_foreign_; }
  Instant expires() const { return expires_; }
  const Verdict& verdict() const { return verdict_; }

 private:
  friend class VerifiedChain;

  VerifiedPac() = default;

  // That it is genuine, current and not revoked, whoever presents it.
  static Result<VerifiedPac> authenticate(const GeneralisedCertificate& certificate,
                                          const std::vector<Signer>& signers, const Occasion& occasion);

  Claims claims_;
  bool is_foreign_ = false;
  Instant expires_;
  Verdict verdict_;
};

}  // namespace sesame::pac
