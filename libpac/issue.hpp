// This header makes PACs, and signs or seals them.
#pragma once

#include <functional>

#include "libbase/crypto/certificate.hpp"
#include "libpac/claims.hpp"
#include "libpac/privileges.hpp"

namespace sesame::pac {

// A PAC's body is limited to this many bytes, which leaves room for the rest of a first token within one
// message to the PVF.
inline constexpr std::size_t kMaxPacSize = 512U << 10U;

// These terms say what goes into a new PAC.
struct PacSpec {
  Privileges privileges;
  // This names who may present the PAC, and is a `ppid_attribute` or a `principal_attribute`.
  SecurityAttribute holder;
  Controls controls;
  // Delegates must know this secret, and the PAC holds its hash. It is set if the controls name delegates.
  ByteView control_value;
  std::optional<Link> link;
  // The PAC can be revoked by this value, which `subject_of` makes.
  Bytes subject;
  // If there are any periods, the PAC may be used only within them.
  std::vector<TimePeriod> periods;
  std::int64_t serial_number = 0;
  Validity validity;
  // These say how the login that asks for the PAC was proved, and whether it was forwarded.
  Names indicators;
  bool is_forwarded = false;
  // This is an encoded `RevocationsSeen`, or is empty.
  Bytes revocations_seen;
};

// Builds the contents of a PAC from its terms. The result borrows from both `spec` and `maker`.
Result<PacContents> contents_for(const PacSpec& spec, AttributeMaker& maker);

// A protector makes a PAC's check value, which is a signature or a seal.
struct Protector {
  Bytes algorithm;  // This is a DER AlgorithmIdentifier.
  // Returns the signature or the seal of an encoded body.
  std::function<Result<Bytes>(ByteView body)> protect;
  // This is the signer's certificate. Without one, the check value is written as a seal.
  std::optional<crypto::Certificate> certificate;
};

// Issues PACs in the name of one PAS.
class Issuer {
 public:
  // Makes an issuer called `name` in `realm`, whose PACs `protector` signs or seals.
  Issuer(std::string realm, std::string name, Protector protector);

  // Makes an issuer that signs with `key`. Fails if the key is not the certificate's.
  static Result<Issuer> create(std::string realm, std::string name, crypto::PrivateKey key,
                               const crypto::Certificate& certificate);

  // Returns the DER of a signed or sealed PAC. Fails if the PAC would be too large, or would expire after
  // 2049.
  Result<Bytes> issue(const PacSpec& spec) const;

  // Signs or seals the given contents. Call it directly for contents that `issue` would never make, such as
  // test samples.
  Result<Bytes> sign(PacContents contents, std::int64_t serial_number, const Validity& validity) const;

 private:
  std::string realm_;
  std::string name_;
  Protector protector_;
  // These two fields identify the signer's certificate in each signature, by its issuer and its serial
  // number.
  Bytes authority_name_;
  Bytes certificate_serial_;
};

}  // namespace sesame::pac
