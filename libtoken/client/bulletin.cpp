#include "libtoken/client/bulletin.hpp"

#include "libbase/crypto/random.hpp"
#include "libbase/der/define.hpp"

SESAME_DER_DEFINE(client::StoredDomain);

namespace sesame::client {
namespace {

constexpr std::size_t kBulletinNonceSize = 16;
constexpr std::size_t kMostSigners = 8;
constexpr std::size_t kMostRevocations = 2 * rpc::Bulletin::kPageSize * rpc::Bulletin::kMostPages;

}  // namespace

Result<std::vector<Endpoint>> pas_of(const rpc::Bundle& bundle) {
  std::vector<Endpoint> addresses;
  for (const std::string& text : bundle.pas) {
    TRY_ASSIGN(address, Endpoint::parse(text));
    addresses.push_back(std::move(address));
  }
  return addresses;
}

KnownDomain::KnownDomain(ecma::DomainTrust trust, std::shared_ptr<const pac::Admission> admission)
    : trust_(std::move(trust)),
      admission_(std::move(admission)),
      revocations_(std::make_shared<pac::Revocations>()) {}

// The first is the one that signs bulletins, and must be good. The others are passed over if they are not.
Result<> KnownDomain::adopt_signers(std::vector<Bytes> certificates, Instant now) {
  if (certificates.empty() || certificates.size() > kMostSigners)
    return fail(Cause::untrusted_signer, "the PAS names no signer, or too many");
  const auto signer_in = [&](ByteView certificate) -> Result<pac::Signer> {
    TRY_ASSIGN(certified, trust_.check(certificate, ecma::Part::pas, crypto::KeyUsage::signing, now));
    return pac::Signer::of(trust_.realm(), certified.name.text(), certified.certificate);
  };
  signers_.clear();
  for (const Bytes& certificate : certificates) {
    auto signer = signer_in(certificate)
                      .within("the PAS's certificate is not trusted")
                      .blaming(Cause::untrusted_signer);
    if (signers_.empty()) TRY(signer);
    if (!signer) continue;
    signer->admission = admission_;
    signer->revocations = revocations_;
    signers_.push_back(std::move(*signer));
  }
  certificates_ = std::move(certificates);
  return {};
}

Result<> KnownDomain::adopt_revocations(ByteView packed, Instant now) {
  auto all = std::make_shared<pac::Revocations>(*revocations_);
  for (const pac::Revocation& revocation : pac::Revocation::unpack(packed)) all->add(revocation);
  all->forget_expired(now);
  if (all->size() > kMostRevocations)
    return fail(Cause::limit_exceeded, "there are more than ", kMostRevocations, " revocations");
  revocations_ = std::move(all);
  for (pac::Signer& signer : signers_) signer.revocations = revocations_;
  return {};
}

Result<Opened<rpc::Bulletin>> KnownDomain::read_page(const Ask& ask, const rpc::BulletinRequest& request,
                                                     Instant now) {
  TRY_ASSIGN(reply, ask(der::encode(request)));
  TRY_ASSIGN(page, der::decode<rpc::SignedBulletin>(reply.view()));
  const rpc::Bulletin& bulletin = page.bulletin.value;
  std::vector<Bytes> certificates(bulletin.signer_certificates.size());
  std::ranges::transform(bulletin.signer_certificates, certificates.begin(), to_bytes);
  if (bulletin.crl || certificates != certificates_ || signers_.empty() ||
      now >= signers_.front().trusted_until) {
    TRY_ASSIGN(trust, trust_.with_crl(bulletin.crl.value_or(ByteView())));
    trust_ = std::move(trust);
    TRY(adopt_signers(std::move(certificates), now));
  }
  if (!signers_.front().key.verify(page.bulletin.bytes, page.signature) ||
      bulletin.domain != trust_.realm()) {
    return fail(Cause::untrusted_signer, "the revocation list is not signed by the PAS of ",
                quote(trust_.realm()));
  }
  if (!same_bytes(bulletin.nonce, request.nonce) || bulletin.page != request.page) {
    return fail(Cause::replay, "the revocation list, dated ", format_time(bulletin.issued),
                ", answers an earlier request");
  }
  if (bulletin.pages > rpc::Bulletin::kMostPages)
    return fail(Cause::limit_exceeded, "the revocation list has ", bulletin.pages, " pages");
  return Opened<rpc::Bulletin>{std::move(reply), bulletin};
}

// Should the list change between two pages, what was read is kept, and all is read again next time.
Result<KnownDomain> KnownDomain::updated(const Ask& ask, Instant now) const {
  KnownDomain next = *this;
  rpc::BulletinRequest request{crypto::random_bytes(kBulletinNonceSize), edition_};
  Bytes packed;
  for (std::int32_t pages = 1; request.page < pages; ++request.page) {
    TRY_ASSIGN(page, next.read_page(ask, request, now));
    if (request.page == 0) next.edition_ = to_bytes(page->edition);
    if (!same_bytes(page->edition, next.edition_)) next.edition_ = request.nonce;
    append(packed, page->revocations);
    pages = page->pages;
  }
  if (next.edition_ != edition_) TRY(next.adopt_revocations(packed, now));
  next.heard_ = now;
  return next;
}

Bytes KnownDomain::stored() const {
  return der::encode(StoredDomain{.heard = heard_,
                                  .signer_certificates = certificates_,
                                  .crl = trust_.crl(),
                                  .revocations = revocations_->packed()});
}

// Certificates that are no longer good leave the revocations standing, and nobody trusted until the PAS is
// heard.
Result<KnownDomain> KnownDomain::restored(ByteView stored, Instant now) const {
  TRY_ASSIGN(file, der::decode_versioned<StoredDomain>(stored));
  KnownDomain next = *this;
  TRY(next.adopt_revocations(file.revocations, now));
  next.trust_ = trust_.with_crl(file.crl).value_or(trust_);
  if (next.adopt_signers(std::move(file.signer_certificates), now)) next.heard_ = file.heard;
  return next;
}

}  // namespace sesame::client
