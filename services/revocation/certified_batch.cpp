#include "services/revocation/certified_batch.hpp"

#include "libbase/causes/pac.hpp"
#include "services/revocation/tables.hpp"

namespace sesame::store {

Result<VerifiedBatch> verify_batch(Store& store, const Settings& settings, ByteView encoded, Instant now) {
  TRY_ASSIGN(certified, der::decode_versioned<rpc::CertifiedBatch>(encoded));
  TRY_ASSIGN(trust, trust_in(store, settings, settings.realm, Direction::incoming));
  TRY_ASSIGN(signer, trust.check(certified.certificate, ecma::Part::pas, crypto::KeyUsage::signing, now)
                         .with_cause(cause::untrusted_signer));
  TRY_ASSIGN(key, signer.certificate.public_key());
  const der::Encoded<rpc::RevocationBatch>& batch = certified.batch.contents;
  if (!key.verify(batch.bytes, certified.batch.signature) || batch->domain != settings.realm) {
    return fail(cause::untrusted_signer, "the revocations are not signed by the PAS of ",
                quote(settings.realm));
  }
  TRY_ASSIGN(revocations, pac::Revocation::unpack(batch->revocations));
  TRY_ASSIGN(horizon, revocation_horizon(store));
  std::erase_if(revocations, [&](const pac::Revocation& each) { return each.expires <= horizon; });
  return VerifiedBatch{batch->kind, std::move(revocations)};
}

}  // namespace sesame::store
