// These functions do Diffie-Hellman in the 2048, 3072 and 4096-bit groups of RFC 3526.
#pragma once

#include "libbase/result.hpp"
#include "libbase/secret.hpp"

namespace sesame::crypto {

// An agreement holds the public key to send back to the peer, and the secret now shared with it.
struct Agreement {
  Bytes own_public_key;  // The key is a DER SubjectPublicKeyInfo.
  Secret shared;         // The secret is as long as the modulus, with any leading zeros.
};

// Makes a new key in the group of the peer's public key, and agrees a secret with it. A group other than
// those three fails with `weak_group`, and a degenerate value with `malformed`.
Result<Agreement> agree_with(ByteView subject_public_key_info);

// Returns the DER SubjectPublicKeyInfo of a new key in the smallest of the groups, from which a peer can
// learn the group.
Bytes sample_public_key();

}  // namespace sesame::crypto
