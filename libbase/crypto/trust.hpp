// Which certificates to believe: those that lead to an anchor and are on no revocation list (RFC 5280 §6).
#pragma once

#include "libbase/crypto/crl.hpp"

namespace sesame::crypto {

// What to make of an authority whose every list is past its next update. Their entries count either way.
enum class StaleLists : std::uint8_t { refuse, tolerate };

struct CertificationPath {
  std::vector<Certificate> certificates;  // From the leaf to the anchor.

  Instant not_after() const;  // The earliest.
};

// Cheap to copy. Any number of threads may call `check`.
class Trust {
 public:
  // An anchor need not be a root: nothing above it is looked at. An authority with no list has revoked
  // nothing.
  explicit Trust(std::vector<Certificate> anchors, std::vector<Crl> lists = {},
                 StaleLists stale = StaleLists::refuse);

  // Each is PEM or DER. There are no lists if `lists` or `lists_path` is empty.
  static Result<Trust> read(ByteView anchors, ByteView lists = {}, StaleLists stale = StaleLists::refuse);
  static Result<Trust> load(const std::string& anchors_path, const std::string& lists_path = "",
                            StaleLists stale = StaleLists::refuse);

  // Fails with `certificate_expired`, `certificate_revoked` or `bad_certificate`. Names are the caller's to
  // check.
  Result<CertificationPath> check(const Certificate& leaf, std::span<const Certificate> intermediates,
                                  KeyUsage usage, Instant now) const;

  // For a chain that starts with its leaf.
  Result<CertificationPath> check(std::span<const Certificate> chain, KeyUsage usage, Instant now) const;

  const std::vector<Certificate>& anchors() const { return anchors_; }
  const std::vector<Crl>& lists() const { return lists_; }

 private:
  Result<CertificationPath> find_path(const Certificate& leaf, std::span<const Certificate> intermediates,
                                      Instant now) const;
  Result<> check_revocation(const Certificate& certificate, const Certificate& issuer, Instant now) const;

  std::vector<Certificate> anchors_;
  std::vector<Crl> lists_;
  StaleLists stale_;
  std::shared_ptr<X509_STORE> store_;
};

}  // namespace sesame::crypto
