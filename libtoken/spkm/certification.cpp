#include "libtoken/spkm/certification.hpp"

#include "libbase/causes/login.hpp"
#include "libtoken/ecma/certified.hpp"

namespace sesame::spkm {
namespace {

constexpr std::size_t kMaxListSentSize = 8192;
constexpr std::size_t kMaxPairs = 8;

bool is_current(const crypto::Crl& list, Instant now) {
  return list.next_update().value_or(Instant::max()) >= now;
}

// A CRL from the peer can only add revocations to ours, or replace an older CRL. The class Trust checks its
// signature.
Result<crypto::Trust> with_sent_list(const crypto::Trust& trust, const std::optional<CertificationData>& sent,
                                     Instant now) {
  if (!sent || !sent->revocation_list) return trust;
  TRY_ASSIGN(list, crypto::Crl::from_der(sequence_of(*sent->revocation_list)));
  if (!is_current(list, now) || !list.is_complete()) return trust;
  std::vector<crypto::Crl> lists = trust.lists();
  lists.push_back(std::move(list));
  return crypto::Trust(trust.anchors(), std::move(lists));
}

Result<CertifiedKey> check_chain(const crypto::Trust& trust, const crypto::Certificate& leaf,
                                 std::span<const crypto::Certificate> authorities, const Name& name,
                                 crypto::KeyUsage usage, Instant now) {
  TRY_ASSIGN(path, trust.check(leaf, authorities, usage, now));
  TRY(check_holder(leaf));
  auto certified = name.in(leaf);
  if (!certified) {
    return fail(cause::wrong_certificate, "the certificate is for ", quote(Name::holder_of(leaf).text()),
                ", not for ", quote(name.text()));
  }
  TRY_ASSIGN(key, leaf.public_key().with_cause(cause::bad_certificate));
  return CertifiedKey{leaf, std::move(key), std::move(*certified), path.not_after()};
}

}  // namespace

Result<> check_holder(const crypto::Certificate& certificate) {
  TRY(Name::directory(certificate.subject_name())
          .within("the certificate's subject")
          .with_cause(cause::bad_certificate));
  const Name holder = Name::holder_of(certificate);
  if (holder.principal() != nullptr && ecma::part_of(*holder.principal()) != ecma::Part::user) {
    return fail(cause::wrong_certificate, "the certificate of ", quote(holder.text()),
                " is a daemon's, and not for SPKM");
  }
  return {};
}

OwnCertification::OwnCertification(const crypto::Identity& identity, const crypto::Trust& trust, Instant now)
    : chain_{identity.certificate().to_der()} {
  const Bytes issuer = identity.certificate().issuer_name();
  Instant newest = Instant::min();
  for (const crypto::Certificate& authority : identity.intermediates()) {
    if (!authority.is_self_signed()) chain_.push_back(authority.to_der());
    if (authority.subject_name() != issuer) continue;
    for (const crypto::Crl& list : trust.lists()) {
      if (!list.claims_issuer(authority) || !is_current(list, now) || list.this_update() < newest) continue;
      newest = list.this_update();
      list_ = list.to_der();
    }
  }
  if (list_.size() > kMaxListSentSize) list_.clear();
}

CertificationData OwnCertification::data() const {
  CertificationPath path{.user_certificate = contents_of(chain_.front())};
  std::vector<CertificatePair> authorities;
  for (const Bytes& each : std::span(chain_).subspan(1)) authorities.push_back({contents_of(each)});
  if (!authorities.empty()) path.authorities = std::move(authorities);
  return {std::move(path), list_.empty() ? std::nullopt : std::optional(contents_of(list_))};
}

Result<std::vector<crypto::Certificate>> chain_in(const CertificationData& sent, crypto::KeyUsage usage) {
  std::vector<crypto::Certificate> chain;
  if (!sent.path) return chain;
  const CertificationPath& path = *sent.path;
  const bool signs_apart =
      usage == crypto::KeyUsage::signing && (path.verification_certificate || path.verification_key_id);
  std::vector encodings{signs_apart ? path.verification_certificate : path.user_certificate};
  if (!encodings.front()) return chain;
  if (path.authorities) {
    if (path.authorities->size() > kMaxPairs) {
      return fail(cause::bad_certificate, "the certification path has more than ", kMaxPairs, " authorities");
    }
    for (const CertificatePair& pair : *path.authorities)
      encodings.insert(encodings.end(), {pair.forward, pair.reverse});
  }
  for (const std::optional<ByteView>& encoding : encodings) {
    if (!encoding) continue;
    TRY_ASSIGN(certificate, crypto::Certificate::from_der(sequence_of(*encoding)));
    chain.push_back(std::move(certificate));
  }
  return chain;
}

Result<CertifiedKey> certified_key(const LocalConfig& config, const std::optional<CertificationData>& sent,
                                   const Name& name, crypto::KeyUsage usage, Instant now) {
  TRY_ASSIGN(trust, with_sent_list(config.trust, sent, now));
  TRY_ASSIGN(chain, chain_in(sent.value_or(CertificationData()), usage));
  if (!chain.empty()) return check_chain(trust, chain.front(), std::span(chain).subspan(1), name, usage, now);

  std::vector<crypto::Certificate> authorities;
  for (const crypto::Certificate& each : config.peers) {
    if (each.is_authority() && !each.is_self_signed() && std::ranges::count(authorities, each) == 0)
      authorities.push_back(each);
  }
  Result<CertifiedKey> found =
      fail(cause::not_found, "SESAME_PEERS names no file with a certificate for ", quote(name.text()));
  for (const crypto::Certificate& each : config.peers) {
    if (!found && name.in(each)) found = check_chain(trust, each, authorities, name, usage, now);
  }
  return found;
}

}  // namespace sesame::spkm
