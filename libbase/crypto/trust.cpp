#include "libbase/crypto/trust.hpp"

#include <openssl/x509v3.h>

#include <algorithm>

#include "libbase/causes/login.hpp"
#include "libbase/crypto/directory_name.hpp"
#include "libbase/crypto/openssl.hpp"

namespace sesame::crypto {
namespace {

constexpr std::size_t kMaxIntermediates = 8;
// Level 2 demands 112 bits of security, which rules out SHA-1 and RSA below 2048 bits.
constexpr int kPathSecurityLevel = 2;

void free_borrowed(STACK_OF(X509) * stack) {
  sk_X509_free(stack);
}

std::string described(const Certificate& certificate) {
  return cat("the certificate of ", quote(certificate.subject_text()));
}

Failure path_failure(int error, const Certificate& culprit) {
  switch (error) {
    case X509_V_ERR_CERT_HAS_EXPIRED:
      return fail(cause::certificate_expired, described(culprit), " expired at ",
                  format_time(culprit.not_after()));
    case X509_V_ERR_CERT_NOT_YET_VALID:
      return fail(cause::bad_certificate, described(culprit), " is not valid until ",
                  format_time(culprit.not_before()));
    case X509_V_ERR_UNABLE_TO_GET_ISSUER_CERT_LOCALLY:
    case X509_V_ERR_SELF_SIGNED_CERT_IN_CHAIN:
    case X509_V_ERR_DEPTH_ZERO_SELF_SIGNED_CERT:
      return fail(cause::bad_certificate, "the certificate comes from an unknown authority, ",
                  quote(name_text(culprit.issuer_name()).value_or("")));
    default:
      return fail(cause::bad_certificate, described(culprit),
                  " is refused: ", X509_verify_cert_error_string(error));
  }
}

}  // namespace

Instant CertificationPath::not_after() const {
  Instant earliest = Instant::max();
  for (const Certificate& each : certificates) earliest = std::min(earliest, each.not_after());
  return earliest;
}

Trust::Trust(std::vector<Certificate> anchors, std::vector<Crl> lists, StaleLists stale)
    : anchors_(std::move(anchors)), lists_(std::move(lists)), stale_(stale), store_(own(X509_STORE_new())) {
  for (const Certificate& anchor : anchors_) {
    require(X509_STORE_add_cert(store_.get(), anchor.get()) == 1, "adding a trust anchor");
  }
}

Result<Trust> Trust::read(ByteView anchors, ByteView lists, StaleLists stale) {
  TRY_ASSIGN(certificates, Certificate::read_all(anchors));
  TRY_ASSIGN(crls, lists.empty() ? std::vector<Crl>() : Crl::read_all(lists));
  return Trust(std::move(certificates), std::move(crls), stale);
}

Result<Trust> Trust::load(const std::string& anchors_path, const std::string& lists_path, StaleLists stale) {
  TRY_ASSIGN(certificates, Certificate::load_all(anchors_path));
  TRY_ASSIGN(crls, lists_path.empty() ? std::vector<Crl>() : Crl::load_all(lists_path));
  return Trust(std::move(certificates), std::move(crls), stale);
}

Result<CertificationPath> Trust::check(std::span<const Certificate> chain, KeyUsage usage,
                                       Instant now) const {
  if (chain.empty()) return fail(cause::bad_certificate, "there is no certificate");
  return check(chain.front(), chain.subspan(1), usage, now);
}

Result<CertificationPath> Trust::check(const Certificate& leaf, std::span<const Certificate> intermediates,
                                       KeyUsage usage, Instant now) const {
  TRY_ASSIGN(path, find_path(leaf, intermediates, now));
  for (std::size_t i = 1; i < path.certificates.size(); ++i) {
    TRY(check_revocation(path.certificates[i - 1], path.certificates[i], now));
  }
  if (!leaf.allows(usage)) {
    const bool cannot_sign = usage != KeyUsage::key_transport && !leaf.allows(KeyUsage::signing);
    return fail(cause::bad_certificate, described(leaf), " is not for ",
                cannot_sign ? "signatures" : "key transport");
  }
  return path;
}

Result<CertificationPath> Trust::find_path(const Certificate& leaf,
                                           std::span<const Certificate> intermediates, Instant now) const {
  if (intermediates.size() > kMaxIntermediates) {
    return fail(cause::bad_certificate, "the chain has more than ", kMaxIntermediates, " authorities");
  }
  const ErrorScope scope;
  const auto offered = hold<free_borrowed>(sk_X509_new_null());
  for (const Certificate& each : intermediates)
    require(sk_X509_push(offered.get(), each.get()) > 0, "allocating");
  const auto search = own(X509_STORE_CTX_new());
  require(X509_STORE_CTX_init(search.get(), store_.get(), leaf.get(), offered.get()) == 1,
          "preparing a path check");
  X509_STORE_CTX_set_time(search.get(), 0, to_unix(now));
  X509_STORE_CTX_set_flags(search.get(), X509_V_FLAG_PARTIAL_CHAIN);
  X509_VERIFY_PARAM_set_auth_level(X509_STORE_CTX_get0_param(search.get()), kPathSecurityLevel);
  if (X509_verify_cert(search.get()) != 1) {
    X509* culprit = X509_STORE_CTX_get_current_cert(search.get());
    return path_failure(X509_STORE_CTX_get_error(search.get()),
                        culprit == nullptr ? leaf : Certificate(share(culprit)));
  }
  const auto* found = X509_STORE_CTX_get0_chain(search.get());
  CertificationPath path;
  for (int i = 0; i < sk_X509_num(found); ++i) path.certificates.emplace_back(share(sk_X509_value(found, i)));
  return path;
}

// Every list of the issuer is consulted, so an older list beside a newer one cannot undo a revocation.
Result<> Trust::check_revocation(const Certificate& certificate, const Certificate& issuer,
                                 Instant now) const {
  std::optional<Instant> good_until;
  for (const Crl& list : lists_) {
    if (!list.claims_issuer(issuer)) continue;
    if (!list.is_signed_by(issuer)) {
      return fail(cause::bad_certificate, "a revocation list in the name of ", quote(issuer.subject_text()),
                  " is not signed by it");
    }
    if (list.lists(certificate))
      return fail(cause::certificate_revoked, described(certificate), " has been revoked");
    good_until = std::max(good_until.value_or(Instant::min()), list.next_update().value_or(Instant::max()));
  }
  if (stale_ == StaleLists::refuse && good_until && *good_until < now) {
    return fail(cause::bad_certificate, "the revocation list of ", quote(issuer.subject_text()),
                " has been out of date since ", format_time(*good_until));
  }
  return {};
}

}  // namespace sesame::crypto
