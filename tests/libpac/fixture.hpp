// A PAS that the verifier trusts, and Alice's PAC from it.
#pragma once

#include "libbase/crypto/authority.hpp"
#include "libpac/issue.hpp"
#include "libpac/verify.hpp"
#include "tests/support/hex.hpp"
#include "tests/support/results.hpp"

namespace sesame::test {

using namespace pac;
using namespace std::chrono_literals;

inline const Instant kNow = from_unix(1'900'000'000);
inline const ByteView kOwnersPpid = bytes_of("alice's login");

struct SigningKey {
  crypto::CertificateSpec terms{
      .common_name = "SesamePAS.R", .not_before = kNow - 24h, .not_after = kNow + 24h, .organisation = "R"};
  crypto::PrivateKey key = crypto::PrivateKey::generate();
  crypto::Certificate certificate =
      crypto::Authority::create(terms).issue(key.public_key(), "3000"_hex, terms);

  Result<Issuer> issuer(const crypto::Certificate& under, const char* realm = "R",
                        const char* name = "pas@R") const {
    return Issuer::create(realm, name, must(crypto::PrivateKey::from_pem(key.to_pem().view())), under);
  }
};

class Pac : public ::testing::Test {
 protected:
  Result<VerifiedPac> verify(ByteView encoded) const {
    TRY_ASSIGN(certificate, der::decode<GeneralisedCertificate>(encoded));
    return VerifiedPac::verify(certificate, signers, presentation);
  }

  Result<VerifiedPac> verify_terms() const { return verify(must(issuer.issue(terms))); }
  Result<VerifiedPac> verify_contents() const {
    return verify(must(issuer.sign(contents, 1, terms.validity)));
  }

  // The trusted key's signature on a body that its issuer would not make.
  Bytes signed_body(ByteView body) const {
    const Bytes genuine = must(issuer.issue(terms));
    auto certificate = must(der::decode<GeneralisedCertificate>(genuine));
    const Bytes signature = trusted.key.sign(body);
    certificate.body.bytes = body;
    certificate.check.signature->value = signature;
    return der::encode(certificate);
  }

  Bytes changed_pac(const std::function<void(CertificateBody&)>& change) const {
    const Bytes genuine = must(issuer.issue(terms));
    CertificateBody body = must(der::decode<GeneralisedCertificate>(genuine)).body.value;
    change(body);
    return signed_body(der::encode(body));
  }

  Result<VerifiedPac> verify_changed(const std::function<void(CertificateBody&)>& change) const {
    return verify(changed_pac(change));
  }

  SigningKey trusted;
  Issuer issuer = must(trusted.issuer(trusted.certificate));
  std::vector<Signer> signers{must(Signer::of("R", "pas@R", trusted.certificate))};
  PacSpec terms{.privileges = {{"alice"}, {"clerk"}, {"staff"}, {"staff", "büro_1"}, {"a-17@R"}},
                .holder = ppid_attribute(kOwnersPpid),
                .controls = {.targets = {.trust_groups = {""}}},
                .serial_number = 42,
                .validity = {kNow, kNow + 1h}};
  PacContents contents{.protection = std::vector<MethodGroup>(1)};
  AttributeMaker maker;
  PresentationContext presentation{{"alice@R", "R", kOwnersPpid}, {"web@R", {"accounting"}}, kNow, 5min};
};

}  // namespace sesame::test
