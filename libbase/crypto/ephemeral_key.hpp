// This header has one side of a key agreement in which the sides exchange bare public values.
#pragma once

#include "libbase/crypto/handle.hpp"
#include "libbase/result.hpp"
#include "libbase/secret.hpp"

namespace sesame::crypto {

// These are the Diffie-Hellman groups: the curve of RFC 7748, and two finite fields of RFC 3526.
enum class DhGroup : std::uint8_t { x25519, modp_2048, modp_3072 };

// Returns the prime of a finite-field group, big-endian. The generator is 2. It throws for `x25519`.
Bytes prime_of(DhGroup group);

// Holds a Diffie-Hellman key pair that is made for one exchange.
class EphemeralKey {
 public:
  // Generates a new key in `group`.
  explicit EphemeralKey(DhGroup group);

  // Returns the value to send to the peer. In a finite field, this value and the shared secret are as long as
  // the prime, with any leading zeros.
  Bytes public_value() const;

  // Returns the secret shared with the peer. Fails with `weak_group` if the peer's value is outside the
  // group's large subgroup, or of small order on the curve.
  Result<Secret> agree(ByteView peer_value) const;

 private:
  DhGroup group_;
  Handle<EVP_PKEY> key_;
};

}  // namespace sesame::crypto
