// This header decides whether a PAC is genuine, current, and usable where it was presented.
#pragma once

#include <functional>
#include <memory>

#include "libbase/crypto/certificate.hpp"
#include "libpac/privileges.hpp"
#include "libpac/protection.hpp"
#include "libpac/revocation.hpp"

namespace sesame::pac {

class RevocationList;

// A trust filter lists what this domain accepts from the PACs of another that it trusts. Groups and roles
// that are not listed are dropped.
struct TrustFilter {
  Names names;  // If any names are listed, nobody else is let in.
  Names groups;
  Names roles;

  // Fails with `untrusted_domain` if names are listed and `name` is not one of them. `domain` is for the
  // message.
  Result<> check_name(const std::string& name, std::string_view domain) const;

  static constexpr auto schema() {
    using T = TrustFilter;
    return der::sequence("Admission", Field<0, &T::names>{"names"}, Field<1, &T::groups>{"groups"},
                         Field<2, &T::roles>{"roles"});
  }
};

// A signer is a key that the verifier trusts to sign or seal one domain's PACs. Code that makes one must
// already have checked its certificate.
struct Signer {
  std::string realm;
  std::string name;
  Bytes algorithm;  // This is a DER AlgorithmIdentifier.
  // Says whether `check_value` is this key's signature or seal of `body`.
  std::function<bool(ByteView body, ByteView check_value)> verifies;
  // A signature names its signer by these two fields: the DER issuer and serial number of the signer's
  // certificate.
  Bytes authority_name;
  Bytes certificate_serial;
  // Signatures are refused from this time on.
  Instant trusted_until;
  // These are the revocations of the signer's domain. If this is null, none are checked.
  std::shared_ptr<const RevocationList> revocations;
  // This is set only if the signer's domain is not the verifier's own.
  std::shared_ptr<const TrustFilter> trust_filter;
  // This is true for a key that seals. If any signer in a list seals, only sealed PACs are accepted.
  bool seals = false;
  // This is true for a key that signs or seals with the algorithms of profiles 1 to 4.
  bool is_legacy = false;
  // This is the DER subject of the signer's certificate, which a PAC may give as its issuer in place of
  // `name`.
  Bytes subject_name;

  // Makes a signer of the certificate's key, trusted until the certificate expires.
  static Result<Signer> of(std::string realm, std::string name, const crypto::Certificate& certificate);
};

// Says who presents a PAC, at which target, and when.
struct PresentationContext {
  Presenter presenter;
  Target target;
  Instant now;
  // A PAC is accepted this long before it becomes valid, but never after it expires.
  Seconds clock_skew{};
};

// Checks that the protection methods admit the presenter at the target, and that the target understands the
// mandatory restrictions in `claims`. It does not check the signature, the times or revocation.
// `has_legacy_signer` allows protection values that are made with MD5.
Result<Verdict> check_use(const PacContents& contents, const Claims& claims, Presenter presenter,
                          const Target& target, bool has_legacy_signer = false);

// Holds the claims of a PAC that has been found genuine, current and not revoked. Only verification can make
// one.
class VerifiedPac {
 public:
  // Verifies one PAC by itself, and that the presenter may use it at the target. It does not enforce the mode
  // of delegation, which VerifiedChain does.
  static Result<VerifiedPac> verify(const GeneralisedCertificate& certificate,
                                    const std::vector<Signer>& signers,
                                    const PresentationContext& presentation);

  // These accessors return what the PAC says. Another domain's claims have been cut down to what its
  // TrustFilter lists, and the restrictions are those that apply at the target.
  const Claims& claims() const { return claims_; }
  const Privileges& privileges() const { return claims_.privileges; }
  // Says whether another domain issued the PAC.
  bool is_foreign() const { return is_foreign_; }
  // Returns the end of the PAC's validity, or of its current time period if that is sooner.
  Instant expires() const { return expires_; }
  // Returns what decides whether a later revocation ends the PAC. It is empty if none can.
  const std::optional<PacStanding>& standing() const { return standing_; }

  // Returns how the PAC was accepted. A PAC in the middle of a chain has only a default verdict.
  const Verdict& verdict() const { return verdict_; }

 private:
  friend class VerifiedChain;

  VerifiedPac() = default;

  // Checks that the PAC is genuine, current and not revoked, whoever presents it.
  static Result<VerifiedPac> authenticate(const GeneralisedCertificate& certificate,
                                          const std::vector<Signer>& signers,
                                          const PresentationContext& presentation);

  // Returns the target as another domain knows it, or nothing if the PAC is our own. A foreign trust group is
  // not ours, even with the same name.
  std::optional<Target> as_foreign_issuer_knows(const Target& target) const;

  Claims claims_;
  std::optional<PacStanding> standing_;
  bool is_foreign_ = false;
  bool has_legacy_signer_ = false;
  Instant expires_;
  Verdict verdict_;
};

}  // namespace sesame::pac
