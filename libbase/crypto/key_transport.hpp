// These functions transport keys by RSA-OAEP with SHA-256, MGF1 with SHA-256 and an empty label (RFC 8017
// §7.1).
#pragma once

#include "libbase/crypto/signature.hpp"

namespace sesame::crypto {

// Returns the DER AlgorithmIdentifier of this scheme (RFC 4055 §4.1).
ByteView rsa_oaep_algorithm();

// Encrypts `plaintext` for the holder of an RSA key. A key of 2048 bits takes at most 190 bytes.
Result<Bytes> rsa_oaep_encrypt(const PublicKey& key, ByteView plaintext);

// Decrypts `ciphertext`. Every failure is `bad_integrity` with the same message, so that none reveals what
// was wrong.
Result<Secret> rsa_oaep_decrypt(const PrivateKey& key, ByteView ciphertext);

}  // namespace sesame::crypto
