#include "libtoken/spkm/signed_mic.hpp"

#include "libbase/causes/context.hpp"
#include "libtoken/spkm/certification.hpp"
#include "libtoken/spkm/outline.hpp"
#include "libtoken/spkm/protection.hpp"

namespace sesame::spkm {

Result<std::vector<crypto::Certificate>> signers_chain(ByteView certificates_or_token) {
  const auto outline = outline_of(certificates_or_token);
  if (!outline || !outline->kind) return crypto::Certificate::read_all(certificates_or_token);
  TRY_ASSIGN(token, decode_token(outline->mechanism, certificates_or_token));
  std::optional<CertificationData> sent;
  if (token.req) sent = token.req->certification;
  if (token.rep_ti) sent = token.rep_ti->certification;
  TRY_ASSIGN(chain, chain_in(sent.value_or(CertificationData()), crypto::KeyUsage::signing));
  if (chain.empty()) return fail(cause::not_found, "the token carries no certificate");
  return chain;
}

Result<SignedMic> verify_signed_mic(ByteView token, ByteView message,
                                    std::span<const crypto::Certificate> chain, const crypto::Trust& trust,
                                    bool allow_legacy, Instant when) {
  TRY_ASSIGN(outline, outline_of(token));
  if (outline.kind != TokenKind::mic) return fail(cause::malformed, "it is not a MIC token of SPKM");
  TRY_ASSIGN(mic, decode_token(outline.mechanism, token, &Token::mic));
  const Algorithm* algorithm = Algorithm::identified_by(mic.header->integrity.value_or(ByteView()));
  if (algorithm == nullptr || !algorithm->is_signature()) {
    return fail(cause::bad_qop,
                "the MIC names no signature algorithm, so only the two ends of its context can check it");
  }
  if (algorithm->is_legacy && !allow_legacy) {
    return fail(cause::legacy_algorithm, algorithm->name,
                " is a legacy algorithm, and allow_legacy_algorithms is off");
  }
  TRY(trust.check(chain, crypto::KeyUsage::signing, when));
  TRY(check_holder(chain.front()));
  TRY_ASSIGN(key, chain.front().public_key());
  Name signer = Name::holder_of(chain.front());
  if (!verify_signature(*algorithm, key, mic.header.bytes, message, mic.checksum)) {
    return fail(cause::bad_integrity, "the MIC is not a signature of ", quote(signer.text()),
                " on this message");
  }
  const auto& sequence = mic.header->sequence;
  return SignedMic{std::move(signer), algorithm, to_bytes(mic.header->context_id),
                   sequence ? std::optional(sequence->number) : std::nullopt};
}

}  // namespace sesame::spkm
