// Verifies revocations that come back to a domain's servers under the signature of one of its PASes.
#pragma once

#include "libtoken/rpc/revocation_messages.hpp"
#include "services/revocation/revocations.hpp"

namespace sesame::store {

// The verified contents of a `rpc::CertifiedBatch`.
struct VerifiedBatch {
  rpc::BatchKind kind;
  // Those that the store's horizon has passed are left out.
  Revocations revocations;
};

// Fails unless a PAS of this domain signed the batch, with a certificate that is valid now.
Result<VerifiedBatch> verify_batch(Store& store, const Settings& settings, ByteView encoded, Instant now);

}  // namespace sesame::store
