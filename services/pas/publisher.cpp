#include "services/pas/publisher.hpp"

#include "libbase/crypto/digest.hpp"
#include "services/revocation/revocations.hpp"
#include "services/revocation/shelves.hpp"

namespace sesame::pas {

// A replica may get the mark before the revocation, so the list is read again now and then whatever the mark
// says.
Result<> Publisher::catch_up(store::Store& store, Instant now) {
  const Duration patience = Seconds(2) + Duration(100 * revocations_.size() / pac::Revocation::kSize);
  TRY_ASSIGN(mark, store::revocation_mark(store));
  if (mark == mark_ && std::chrono::abs(now - read_at_) < patience) return {};

  TRY_ASSIGN(packed, store::packed_revocations(store, now));
  TRY_ASSIGN(crl, store.record(store::kCertificateShelf, store::kCrlRecord));
  crl_ = crl.value_or(Bytes());
  mark_ = std::move(mark);
  read_at_ = now;
  revocations_ = std::move(packed);
  edition_ = to_bytes(crypto::sha256({revocations_, crl_}));
  return {};
}

Result<Bytes> Publisher::answer(store::Store& store, const pac::Issuer& issuer, rpc::Bulletin bulletin,
                                ByteView request, Instant now) {
  constexpr std::size_t kPageBytes = rpc::Bulletin::kPageSize * pac::Revocation::kSize;
  constexpr std::size_t kLongestNonce = 32;
  TRY_ASSIGN(asked, der::decode<rpc::BulletinRequest>(request));
  if (asked.nonce.size() > kLongestNonce) return fail(Cause::malformed, "the nonce is too long");
  TRY(catch_up(store, now));

  bulletin.issued = now;
  bulletin.nonce = asked.nonce;
  bulletin.edition = edition_;
  bulletin.page = asked.page;
  if (asked.edition != edition_)
    bulletin.pages = static_cast<std::int32_t>((revocations_.size() + kPageBytes - 1) / kPageBytes);
  if (asked.edition != edition_ && asked.page == 0 && !crl_.empty()) bulletin.crl = crl_;
  if (asked.page >= 0 && asked.page < bulletin.pages) {
    const ByteView rest = ByteView(revocations_).subspan(static_cast<std::size_t>(asked.page) * kPageBytes);
    bulletin.revocations = rest.first(std::min(rest.size(), kPageBytes));
  }
  // A PAC's signed part starts with another tag, so neither can pass for the other.
  const Bytes encoded = der::encode(bulletin);
  return der::encode(rpc::SignedBulletin{{encoded}, issuer.key().sign(encoded)});
}

}  // namespace sesame::pas
