// One side's half of a key agreement, exchanged as a bare public value.
#pragma once

#include "libbase/crypto/handle.hpp"
#include "libbase/result.hpp"
#include "libbase/secret.hpp"

namespace sesame::crypto {

// RFC 7748 and RFC 3526.
enum class Group : std::uint8_t { x25519, modp_2048, modp_3072 };

// Of a finite field, big-endian. The generator is 2.
Bytes prime_of(Group group);

class EphemeralKey {
 public:
  explicit EphemeralKey(Group group);

  // In a finite field this and the shared secret are as long as the prime, with any leading zeros.
  Bytes public_value() const;

  // A value outside the group's large subgroup, or of small order on the curve, is `weak_group`.
  Result<Secret> agree(ByteView peer_value) const;

 private:
  Group group_;
  Handle<EVP_PKEY> key_;
};

}  // namespace sesame::crypto
