#include "services/pas/publisher.hpp"

#include "libbase/causes/context.hpp"
#include "libbase/crypto/digest.hpp"
#include "libtoken/rpc/key_messages.hpp"
#include "services/revocation/revocations.hpp"
#include "services/revocation/tables.hpp"
#include "services/store/lookup.hpp"

namespace sesame::pas {

std::shared_ptr<const Publisher::Snapshot> Publisher::snapshot() const {
  const std::scoped_lock lock(mutex_);
  return snapshot_;
}

// A replica may get the mark before the revocation, so the list is read again now and then whatever the mark
// says.
bool Publisher::is_current(ByteView mark, const runtime::Request& request) const {
  const std::shared_ptr<const Snapshot> held = snapshot();
  if (!held) return false;
  if (held->begun > request.received) return true;
  const Duration max_age = Seconds(2) + Duration(100 * held->revocations.size() / pac::Revocation::kSize);
  return same_bytes(mark, held->mark) && std::chrono::abs(request.now - held->read_at) < max_age;
}

Result<Publisher::Snapshot> Publisher::read_snapshot(store::Store& store, Instant now) const {
  TRY_ASSIGN(mark, store::revocation_feed_marker(store));
  TRY_ASSIGN(packed, store::packed_revocations(store, now));
  TRY_ASSIGN(crl, store.record(store::kCertificateTable, store::kCrlRecord));
  TRY_ASSIGN(signers, store.records(store::kSignerTable));
  Snapshot found{.read_at = now,
                 .mark = std::move(mark),
                 .signers = {own_.certificate().to_der()},
                 .revocations = std::move(packed),
                 .crl = crl.value_or(Bytes())};
  for (store::Record& signer : signers) {
    if (signer.contents != found.signers.front()) found.signers.push_back(std::move(signer.contents));
  }
  found.edition = to_bytes(crypto::sha256({found.revocations, found.crl}));
  return found;
}

Result<> Publisher::refresh(store::Store& store, Instant now) {
  const runtime::SteadyClock::time_point begun = runtime::SteadyClock::now();
  TRY_ASSIGN(found, store.atomically(store::Access::read, [&] { return read_snapshot(store, now); }));
  found.begun = begun;
  auto next = std::make_shared<const Snapshot>(std::move(found));
  const std::scoped_lock lock(mutex_);
  snapshot_.swap(next);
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

Result<Secret> Publisher::feed_page(ByteView request, Instant now) const {
  constexpr std::size_t kPageBytes = rpc::RevocationFeedPage::kPageSize * pac::Revocation::kSize;
  constexpr std::size_t kMaxNonceSize = 32;
  TRY_ASSIGN(asked, der::decode<rpc::RevocationFeedRequest>(request));
  if (asked.nonce.size() > kMaxNonceSize) return fail(cause::malformed, "the nonce is too long");
  const std::shared_ptr<const Snapshot> held = snapshot();

  rpc::RevocationFeedPage page{.domain = realm_,
                               .issued = now,
                               .nonce = asked.nonce,
                               .edition = held->edition,
                               .page = asked.page,
                               .signer_certificates = {held->signers.begin(), held->signers.end()}};
  if (asked.edition != held->edition)
    page.pages = static_cast<std::int32_t>((held->revocations.size() + kPageBytes - 1) / kPageBytes);
  if (asked.edition != held->edition && asked.page <= 0 && !held->crl.empty()) page.crl = held->crl;
  if (asked.page >= 0 && asked.page < page.pages) {
    const ByteView rest =
        ByteView(held->revocations).subspan(static_cast<std::size_t>(asked.page) * kPageBytes);
    page.revocations = rest.first(std::min(rest.size(), kPageBytes));
  }
  // A PAC's signed part starts with another tag, so neither can pass for the other.
  const Bytes encoded = der::encode(page);
  return der::encode<Secret>(rpc::SignedRevocationFeedPage{{encoded}, own_.key.sign(encoded)});
}

}  // namespace sesame::pas
