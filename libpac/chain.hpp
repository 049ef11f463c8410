// The PACs of one token: the initiator's, then those of her delegates as its mode demands (ECMA-235 §9.2).
#pragma once

#include "libpac/verify.hpp"

namespace sesame::pac {

inline constexpr std::size_t kMaxDelegates = 8;

class VerifiedChain {
 public:
  // The presenter's control values are for the first PAC.
  static Result<VerifiedChain> verify(const std::vector<CertAndEcv>& presented,
                                      const std::vector<Signer>& signers, const Occasion& occasion);

  const VerifiedPac& first() const { return pacs_.front(); }
  const std::vector<VerifiedPac>& pacs() const { return pacs_; }

  // Full names, in order. Unless the mode is traced, only the last is known.
  const Names& delegates() const { return delegates_; }

  Instant expires() const;

 private:
  VerifiedChain() = default;

  Result<> check_alone(const Occasion& occasion);
  Result<> check_links(const std::vector<CertAndEcv>& presented, const Occasion& occasion);

  std::vector<VerifiedPac> pacs_;
  Names delegates_;
};

}  // namespace sesame::pac
