// These functions do Diffie-Hellman in the 2048, 3072 and 4096-bit groups of RFC 3526, and on the curves
// P-256, P-384 and P-521.
#pragma once

#include "libbase/result.hpp"
#include "libbase/secret.hpp"

namespace sesame::crypto {

// An agreement holds the public key to send back to the peer, and the secret now shared with it.
struct Agreement {
  Bytes own_public_key;  // The key is a DER SubjectPublicKeyInfo.
  Secret shared;         // It is as long as the prime, with any leading zeros. On a curve it is x.
};

// Makes a new key in the group of the peer's public key, and agrees a secret with it. A group other than
// those six fails with `weak_group`, and a degenerate value with `malformed`.
Result<Agreement> agree_with(ByteView subject_public_key_info);

// Returns the DER SubjectPublicKeyInfo of a new key in the smallest of the groups, from which a peer can
// learn the group.
Bytes sample_public_key();

// Returns such a key on each of the curves.
std::vector<Bytes> sample_curve_keys();

}  // namespace sesame::crypto
