#include "libtoken/client/revocation_feed.hpp"

#include "libbase/causes/context.hpp"
#include "libbase/causes/pac.hpp"
#include "libbase/crypto/random.hpp"
#include "libbase/der/define.hpp"
#include "libtoken/client/transport.hpp"
#include "libtoken/ecma/signing.hpp"

SESAME_DER_DEFINE(client::StoredDomain);

namespace sesame::client {
namespace {

constexpr std::size_t kFeedNonceSize = 16;
constexpr std::size_t kMaxSigners = 64;
constexpr std::size_t kMaxRevocations = 1U << 22U;

// A PAS leaves the CRL and the revocations out for a caller who names the current edition, and does not sign
// the edition that was named. Every domain has a CRL, so an answer of another edition that has none is the
// answer to a request that was altered on its way. So is a later page of a list that has no pages.
Result<> check_is_complete(const rpc::RevocationFeedPage& page, const rpc::RevocationFeedRequest& request) {
  if (same_bytes(page.edition, request.edition)) return {};
  if (request.page <= 0 ? page.crl.has_value() : page.pages > 0) return {};
  return fail(cause::replay, "the PAS's answer leaves out the CRL or the revocations that this host lacks");
}

}  // namespace

KnownDomain::Ask feed_fetcher(const ClientSettings& settings, const std::vector<ServerAddress>& pas) {
  return [&settings, &pas](ByteView request) {
    return call_pas_openly(settings, pas, rpc::Operation::get_revocation_feed, request);
  };
}

Result<std::vector<Endpoint>> pas_of(const rpc::Bundle& bundle) {
  std::vector<Endpoint> addresses;
  for (const std::string& text : bundle.pas) {
    TRY_ASSIGN(address, Endpoint::parse(text));
    addresses.push_back(std::move(address));
  }
  return addresses;
}

KnownDomain::KnownDomain(ecma::DomainTrust trust, std::shared_ptr<const pac::TrustFilter> trust_filter)
    : trust_(std::move(trust)),
      trust_filter_(std::move(trust_filter)),
      revocations_(std::make_shared<pac::RevocationList>()) {}

// The first certificate is the one that signs the feed, and must be valid. Any other that is not valid is
// skipped.
Result<> KnownDomain::adopt_signers(std::vector<Bytes> certificates, Instant now) {
  if (certificates.empty() || certificates.size() > kMaxSigners)
    return fail(cause::untrusted_signer, "the PAS names no signer, or too many");
  signers_ = {};
  trusted_certificates_.clear();
  for (const Bytes& certificate : certificates) {
    const auto certified = trust_.check(certificate, ecma::Part::pas, crypto::KeyUsage::signing, now)
                               .within("the PAS's certificate is not trusted")
                               .with_cause(cause::untrusted_signer);
    for (std::size_t kind = 0; certified && kind < signers_.size(); ++kind) {
      auto signer = ecma::signer_for(static_cast<ecma::Signing>(kind), trust_.realm(), certified->name.text(),
                                     certified->certificate);
      if (!signer) continue;
      signer->trusted_until = certified->until;
      signer->trust_filter = trust_filter_;
      signer->revocations = revocations_;
      signers_.at(kind).push_back(std::move(*signer));
    }
    if (trusted_certificates_.size() < signers().size()) trusted_certificates_.push_back(certificate);
    if (signers().empty()) {
      return certified ? fail(cause::untrusted_signer, "the PAS's key is of a legacy kind")
                       : Failure(certified.error());
    }
  }
  certificates_ = std::move(certificates);
  return {};
}

Result<std::size_t> KnownDomain::add_revocations(std::span<const pac::Revocation> revocations) const {
  std::size_t count = 0;
  for (const pac::Revocation& revocation : revocations) {
    if (revocations_->size() >= kMaxRevocations && !revocations_->holds(revocation))
      return fail(cause::limit_exceeded, "there are more than ", kMaxRevocations, " revocations");
    if (revocations_->add(revocation)) ++count;
  }
  return count;
}

Result<ByteView> KnownDomain::certificate_that_signed(ByteView message, ByteView signature,
                                                      Instant now) const {
  for (std::size_t i = 0; i < signers().size(); ++i) {
    if (now < signers()[i].trusted_until && signers()[i].verifies(message, signature))
      return trusted_certificates_[i];
  }
  return fail(cause::untrusted_signer, "the revocations are not signed by the PAS of ",
              quote(trust_.realm()));
}

KnownDomain KnownDomain::fetched(Instant time) const {
  KnownDomain next = *this;
  next.fetched_at_ = time;
  return next;
}

Result<Opened<rpc::RevocationFeedPage>> KnownDomain::read_page(const Ask& ask,
                                                               const rpc::RevocationFeedRequest& request,
                                                               Instant now) {
  TRY_ASSIGN(reply, ask(der::encode(request)));
  TRY_ASSIGN(page, der::decode<rpc::SignedRevocationFeedPage>(reply.view()));
  const rpc::RevocationFeedPage& contents = page.contents.value;
  std::vector<Bytes> certificates(contents.signer_certificates.size());
  std::ranges::transform(contents.signer_certificates, certificates.begin(), to_bytes);
  // A certificate may have been skipped only because the clock was wrong.
  const bool has_skipped_one = request.page < 0 && trusted_certificates_.size() < certificates_.size();
  if (contents.crl || certificates != certificates_ || has_skipped_one || signers().empty() ||
      now >= signers().front().trusted_until) {
    TRY_ASSIGN(trust, trust_.with_crl(contents.crl.value_or(ByteView())));
    trust_ = std::move(trust);
    TRY(adopt_signers(std::move(certificates), now));
  }
  if (!signers().front().verifies(page.contents.bytes, page.signature) || contents.domain != trust_.realm()) {
    return fail(cause::untrusted_signer, "the revocation list is not signed by the PAS of ",
                quote(trust_.realm()));
  }
  if (!same_bytes(contents.nonce, request.nonce) || contents.page != request.page) {
    return fail(cause::replay, "the revocation list, dated ", format_time(contents.issued),
                ", answers an earlier request");
  }
  TRY(check_is_complete(contents, request));
  if (contents.pages > rpc::RevocationFeedPage::kMaxPages)
    return fail(cause::limit_exceeded, "the revocation list has ", contents.pages, " pages");
  return Opened<rpc::RevocationFeedPage>{std::move(reply), contents};
}

// If the feed changes between two pages, the revocations that were read are kept, and the next update reads
// the whole feed again.
Result<KnownDomain> KnownDomain::updated(const Ask& ask, Instant now) const {
  KnownDomain next = *this;
  rpc::RevocationFeedRequest request{crypto::random_bytes(kFeedNonceSize), edition_};
  Bytes packed;
  Instant expired_by = now;
  for (std::int32_t pages = 1; request.page < pages; ++request.page) {
    TRY_ASSIGN(page, next.read_page(ask, request, now));
    if (request.page == 0) next.edition_ = to_bytes(page->edition);
    if (!same_bytes(page->edition, next.edition_)) next.edition_ = request.nonce;
    append(packed, page->revocations);
    pages = page->pages;
    expired_by = std::min(expired_by, page->issued);
  }
  if (next.edition_ != edition_) {
    TRY(add_revocations(pac::Revocation::unpack_first_release(packed)));
    revocations_->forget_expired(expired_by);
  }
  next.fetched_at_ = now;
  return next;
}

KnownDomain KnownDomain::with_crl_from(ByteView reply, Instant now) const {
  KnownDomain next = *this;
  const auto page = der::decode<rpc::SignedRevocationFeedPage>(reply);
  if (!page || !page->contents->crl) return next;
  next.trust_ = trust_.with_crl(*page->contents->crl).value_or(trust_);
  if (!next.adopt_signers(certificates_, now)) next.fetched_at_ = {};
  return next;
}

// The page is signed, so nobody on the way can make a PAS pass for one of the first release.
Result<KnownDomain> KnownDomain::with_current_signers(const Ask& ask, Instant now) const {
  KnownDomain next = *this;
  const Bytes& held = trust_edition_.empty() ? edition_ : trust_edition_;
  TRY_ASSIGN(page, next.read_page(ask, {crypto::random_bytes(kFeedNonceSize), held, -1}, now));
  const bool has_feed = page->edition.size() == rpc::RevocationFeedPage::kTrustEditionSize;
  next.trust_edition_ = has_feed ? to_bytes(page->edition) : Bytes();
  return next;
}

Bytes KnownDomain::stored() const {
  StoredDomain file{.fetched_at = fetched_at_, .signer_certificates = certificates_, .crl = trust_.crl()};
  const std::size_t buckets =
      revocations_->first_release_count() == 0 ? 0 : pac::RevocationList::kBucketCount;
  for (std::size_t number = 0; number < buckets; ++number) {
    for (const pac::Revocation& revocation : revocations_->bucket(number)) {
      if (revocation.writer == 0) revocation.append_for_first_release(file.revocations);
    }
  }
  return der::encode(file);
}

// If the stored certificates are no longer valid, the revocations still hold, and no signer is trusted until
// the feed is read again.
Result<KnownDomain> KnownDomain::restored(ByteView stored, Instant now) const {
  TRY_ASSIGN(file, der::decode_versioned<StoredDomain>(stored));
  KnownDomain next = *this;
  TRY(add_revocations(pac::Revocation::unpack_first_release(file.revocations)));
  next.trust_ = trust_.with_crl(file.crl).value_or(trust_);
  if (next.adopt_signers(std::move(file.signer_certificates), now)) next.fetched_at_ = file.fetched_at;
  return next;
}

}  // namespace sesame::client
