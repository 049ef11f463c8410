// Making the context key, by agreement or by transport (RFC 2025 §2.3).
#pragma once

#include <optional>

#include "libbase/crypto/ephemeral_key.hpp"
#include "libbase/crypto/signature.hpp"
#include "libtoken/spkm/algorithms.hpp"

namespace sesame::spkm {

// One end's part: what goes in the token, and what stays here.
struct KeyPart {
  Bytes sent;
  std::optional<crypto::EphemeralKey> half;  // For agreement.
  Secret key;                                // For transport.

  // Generates this end's half of a key agreement.
  static KeyPart for_agreement(const Algorithm& algorithm);
  // Generates a context key, and encrypts it for the recipient.
  static Result<KeyPart> for_transport(const Algorithm& algorithm, const crypto::PublicKey& recipient);

  // Computes the context key from our half and the peer's.
  Result<Secret> agree(ByteView peer_part) const;
};

// Decrypts a transported key of at least `fewest` bytes. Every failure is `bad_context_key`, at once or when
// the key is first checked.
Result<Secret> recover_key(const Algorithm& algorithm, const crypto::PrivateKey& own, ByteView sent,
                           std::size_t fewest);

// Returns the one failure that is given for any wrong context key.
Failure bad_context_key();

// Computes key-src-bind (§3.1.1). It uses MD5 only if the key came by a legacy algorithm or under one.
Bytes bind_key_to_source(const Algorithm& transport, const Algorithm& signature, ByteView source_name,
                         ByteView key);

}  // namespace sesame::spkm
