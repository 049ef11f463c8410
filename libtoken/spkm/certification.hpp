// Sending our certificates, and finding and checking the peer's (RFC 2025 §3.1.1).
#pragma once

#include "libtoken/spkm/local_config.hpp"
#include "libtoken/spkm/name.hpp"
#include "libtoken/spkm/tokens.hpp"

namespace sesame::spkm {

// Our chain without its root, and our issuer's current revocation list if it is small.
class OwnCertification {
 public:
  OwnCertification(const crypto::Identity& identity, const crypto::Trust& trust, Instant now);

  // Returns them as a token carries them. The result borrows from this object.
  CertificationData data() const;

 private:
  std::vector<Bytes> chain_;
  Bytes list_;
};

// A key that a trusted authority vouches for, for one use.
struct CertifiedKey {
  crypto::Certificate certificate;
  crypto::PublicKey key;
  Name name;
  Instant not_after;
};

// Fails for a certificate that SPKM may not use. SPKM calls its ends by their subjects, and a daemon's
// certificate is only for its part in its domain.
Result<> check_holder(const crypto::Certificate& certificate);

// Returns the certificate in `sent` for that use, followed by the authorities'. The result is empty if `sent`
// has only key identifiers.
Result<std::vector<crypto::Certificate>> chain_in(const CertificationData& sent, crypto::KeyUsage usage);

// Finds and checks the peer's key, in what it sent or else among `config.peers`. It fails with `not_found` if
// there is none.
Result<CertifiedKey> certified_key(const LocalConfig& config, const std::optional<CertificationData>& sent,
                                   const Name& name, crypto::KeyUsage usage, Instant now);

}  // namespace sesame::spkm
