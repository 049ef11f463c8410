// Checking a signed MIC as a third party, with no context (RFC 2025 §3.2.1.1, §5.2).
#pragma once

#include "libtoken/spkm/local_config.hpp"
#include "libtoken/spkm/name.hpp"

namespace sesame::spkm {

// What a verified MIC shows.
struct SignedMic {
  Name signer;
  const Algorithm* algorithm;
  Bytes context_id;
  std::optional<std::int64_t> sequence_number;
};

// Reads the signer's chain from a file of certificates that has the signer's first, or from the SPKM-REQ or
// SPKM-REP-TI that the signer sent.
Result<std::vector<crypto::Certificate>> signers_chain(ByteView certificates_or_token);

// Verifies a MIC over `message`. The certificates must be valid at `when`, as the token does not say when it
// was made.
Result<SignedMic> verify_signed_mic(ByteView token, ByteView message,
                                    std::span<const crypto::Certificate> chain, const crypto::Trust& trust,
                                    bool allow_legacy, Instant when);

}  // namespace sesame::spkm
