// Diffie-Hellman in the 2048, 3072 and 4096-bit groups of RFC 3526.
#pragma once

#include "libbase/result.hpp"
#include "libbase/secret.hpp"

namespace sesame::crypto {

struct Agreement {
  Bytes own_public_key;  // A DER SubjectPublicKeyInfo.
  Secret shared;         // As long as the modulus, with any leading zeros.
};

// With a new key in the peer's group. Another group is `weak_group`, and a degenerate value is `malformed`.
Result<Agreement> agree_with(ByteView subject_public_key_info);

// A DER SubjectPublicKeyInfo of a new key in the smallest of the groups, from which a peer can learn the
// group.
Bytes sample_public_key();

}  // namespace sesame::crypto
