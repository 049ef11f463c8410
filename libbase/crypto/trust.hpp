// This header decides which certificates to believe: those that lead to an anchor and are on no revocation
// list (RFC 5280 §6).
#pragma once

#include "libbase/crypto/crl.hpp"

namespace sesame::crypto {

// This choice says whether to accept the certificates of an authority whose revocation lists are all past
// their next update. The entries of those lists count either way.
enum class StaleLists : std::uint8_t { refuse, tolerate };

// A path is a chain of certificates that has been verified.
struct CertificationPath {
  std::vector<Certificate> certificates;  // They run from the leaf to the anchor.

  // Returns the earliest expiry of any certificate on the path.
  Instant not_after() const;
};

// Holds trust anchors and revocation lists, and checks certificates against them. It is cheap to copy, and
// any number of threads may call `check`.
class Trust {
 public:
  // Trusts `anchors`. An anchor need not be a root: nothing above it is looked at. An authority with no list
  // is taken to have revoked nothing.
  explicit Trust(std::vector<Certificate> anchors, std::vector<Crl> lists = {},
                 StaleLists stale = StaleLists::refuse);

  // These functions parse the anchors and the lists, each PEM or DER, from memory or from files. There are no
  // lists if `lists` or `lists_path` is empty.
  static Result<Trust> read(ByteView anchors, ByteView lists = {}, StaleLists stale = StaleLists::refuse);
  static Result<Trust> load(const std::string& anchors_path, const std::string& lists_path = "",
                            StaleLists stale = StaleLists::refuse);

  // Checks that `leaf` leads to an anchor, is valid at `now`, is not revoked and allows `usage`. Fails with
  // `certificate_expired`, `certificate_revoked` or `bad_certificate`. The caller must check the names in it.
  Result<CertificationPath> check(const Certificate& leaf, std::span<const Certificate> intermediates,
                                  KeyUsage usage, Instant now) const;

  // Makes the same checks on a chain that starts with its leaf.
  Result<CertificationPath> check(std::span<const Certificate> chain, KeyUsage usage, Instant now) const;

  // These accessors return the anchors and the revocation lists that were given.
  const std::vector<Certificate>& anchors() const { return anchors_; }
  const std::vector<Crl>& lists() const { return lists_; }

 private:
  // Builds and verifies a path from `leaf` to an anchor, without looking at revocation.
  Result<CertificationPath> find_path(const Certificate& leaf, std::span<const Certificate> intermediates,
                                      Instant now) const;
  // Checks `certificate` against every list of `issuer`, and that those lists are genuine and, if required,
  // current.
  Result<> check_revocation(const Certificate& certificate, const Certificate& issuer, Instant now) const;

  std::vector<Certificate> anchors_;
  std::vector<Crl> lists_;
  StaleLists stale_;
  std::shared_ptr<X509_STORE> store_;
};

}  // namespace sesame::crypto
