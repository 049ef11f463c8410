// Making and signing a PAC.
#pragma once

#include <functional>

#include "libbase/crypto/certificate.hpp"
#include "libpac/claims.hpp"
#include "libpac/privileges.hpp"

namespace sesame::pac {

// A PAC leaves room, within one message to the PVF, for the rest of a first token.
inline constexpr std::size_t kMaxPacSize = 512U << 10U;

struct Terms {
  Privileges privileges;
  SecurityAttribute holder;  // Who may present it: a `ppid_attribute` or a `principal_attribute`.
  Controls controls;
  ByteView control_value;  // If the controls name delegates.
  std::optional<Link> link;
  Bytes subject;  // By which it can be revoked.
  std::vector<TimePeriod> periods;
  std::int64_t serial_number = 0;
  Validity validity;
};

// It borrows from both.
Result<PacContents> contents_for(const Terms& terms, AttributeMaker& maker);

// How a PAC's check value is made.
struct Protector {
  Bytes algorithm;  // A DER AlgorithmIdentifier.
  std::function<Result<Bytes>(ByteView body)> protect;
  std::optional<crypto::Certificate> certificate;  // A seal has none.
};

class Issuer {
 public:
  Issuer(std::string realm, std::string name, Protector protector);

  // Fails if the key is not the certificate's.
  static Result<Issuer> create(std::string realm, std::string name, crypto::PrivateKey key,
                               const crypto::Certificate& certificate);

  Result<Bytes> issue(const Terms& terms) const;

  // For contents that `issue` would never make, such as test samples.
  Result<Bytes> sign(PacContents contents, std::int64_t serial_number, const Validity& validity) const;

 private:
  std::string realm_;
  std::string name_;
  Protector protector_;
  Bytes authority_name_;
  Bytes certificate_serial_;
};

}  // namespace sesame::pac
