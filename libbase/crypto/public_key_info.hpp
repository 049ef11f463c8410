// These functions encode a public key that has no certificate yet, as a SubjectPublicKeyInfo (RFC 5280 §4.1).
#pragma once

#include "libbase/crypto/signature.hpp"

namespace sesame::crypto {

// Returns the key as DER.
Bytes encode_public_key(const PublicKey& key);

// Parses `der`, which must be exactly one key of a kind that `PublicKey::adopt` takes.
Result<PublicKey> decode_public_key(ByteView der);

}  // namespace sesame::crypto
