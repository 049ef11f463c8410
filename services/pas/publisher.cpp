#include "services/pas/publisher.hpp"

#include "libbase/causes/context.hpp"
#include "libbase/crypto/digest.hpp"
#include "libtoken/rpc/key_messages.hpp"
#include "services/revocation/revocations.hpp"
#include "services/revocation/tables.hpp"
#include "services/store/lookup.hpp"

namespace sesame::pas {

// A replica may get the mark before the revocation, so the list is read again now and then whatever the mark
// says.
Result<> Publisher::refresh(store::Store& store, Instant now) {
  const Duration timeout = Seconds(2) + Duration(100 * revocations_.size() / pac::Revocation::kSize);
  TRY_ASSIGN(mark, store::revocation_mark(store));
  if (mark == mark_ && std::chrono::abs(now - read_at_) < timeout) return {};

  TRY_ASSIGN(packed, store::packed_revocations(store, now));
  TRY_ASSIGN(crl, store.record(store::kCertificateTable, store::kCrlRecord));
  TRY_ASSIGN(signers, store.records(store::kSignerTable));
  signers_ = {own_.certificate().to_der()};
  for (store::Record& signer : signers) {
    if (signer.contents != signers_.front()) signers_.push_back(std::move(signer.contents));
  }
  crl_ = crl.value_or(Bytes());
  mark_ = std::move(mark);
  read_at_ = now;
  revocations_ = std::move(packed);
  edition_ = to_bytes(crypto::sha256({revocations_, crl_}));
  return {};
}

Result<Secret> Publisher::certificate(store::Store& store, std::string_view name, Instant now) const {
  const auto record_for = [&]() -> Result<std::string> {
    if (name.starts_with(rpc::kSuccessorPrefix)) return std::string(name);
    TRY_ASSIGN(holder, krb::Principal::parse(name, realm_));
    if (holder.realm == realm_ && ecma::part_of(holder) != ecma::Part::user) return holder.name();
    TRY_ASSIGN(service, store::find_server(store, holder, realm_, now));
    return krb::Principal::pvf(service.pvf, realm_).name();
  };
  TRY_ASSIGN(record_name, record_for());
  TRY_ASSIGN(record, store.record(store::kCertificateTable, record_name));
  if (!record) return fail(cause::not_served_here, "there is no certificate for ", quote(name));
  return der::encode<Secret>(std::vector<der::Any>{{*record}});
}

Result<Secret> Publisher::bulletin(store::Store& store, ByteView request, Instant now) {
  constexpr std::size_t kPageBytes = rpc::Bulletin::kPageSize * pac::Revocation::kSize;
  constexpr std::size_t kMaxNonceSize = 32;
  TRY_ASSIGN(asked, der::decode<rpc::BulletinRequest>(request));
  if (asked.nonce.size() > kMaxNonceSize) return fail(cause::malformed, "the nonce is too long");
  TRY(refresh(store, now));

  rpc::Bulletin bulletin{.domain = realm_,
                         .issued = now,
                         .nonce = asked.nonce,
                         .edition = edition_,
                         .page = asked.page,
                         .signer_certificates = {signers_.begin(), signers_.end()}};
  if (asked.edition != edition_)
    bulletin.pages = static_cast<std::int32_t>((revocations_.size() + kPageBytes - 1) / kPageBytes);
  if (asked.edition != edition_ && asked.page <= 0 && !crl_.empty()) bulletin.crl = crl_;
  if (asked.page >= 0 && asked.page < bulletin.pages) {
    const ByteView rest = ByteView(revocations_).subspan(static_cast<std::size_t>(asked.page) * kPageBytes);
    bulletin.revocations = rest.first(std::min(rest.size(), kPageBytes));
  }
  // A PAC's signed part starts with another tag, so neither can pass for the other.
  const Bytes encoded = der::encode(bulletin);
  return der::encode<Secret>(rpc::SignedBulletin{{encoded}, own_.key.sign(encoded)});
}

}  // namespace sesame::pas
