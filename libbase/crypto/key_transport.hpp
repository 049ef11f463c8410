// RSA-OAEP with SHA-256, MGF1 with SHA-256 and an empty label (RFC 8017 §7.1).
#pragma once

#include "libbase/crypto/signature.hpp"

namespace sesame::crypto {

// The DER AlgorithmIdentifier (RFC 4055 §4.1).
ByteView rsa_oaep_algorithm();

// A key of 2048 bits takes at most 190 bytes.
Result<Bytes> rsa_oaep_encrypt(const PublicKey& key, ByteView plaintext);

// Every failure is `bad_integrity` with the same words.
Result<Secret> rsa_oaep_decrypt(const PrivateKey& key, ByteView ciphertext);

}  // namespace sesame::crypto
