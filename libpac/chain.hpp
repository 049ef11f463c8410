// A token carries a chain of PACs: the initiator's, then those of her delegates, as the first PAC's mode of
// delegation demands (ECMA-235 §9.2).
#pragma once

#include "libpac/verify.hpp"

namespace sesame::pac {

// A chain may hold the PACs of at most this many delegates.
inline constexpr std::size_t kMaxDelegates = 8;

// Holds the PACs of one token, with their order and links checked. Only `verify` can make one.
class VerifiedChain {
 public:
  // Verifies each PAC, and that the chain has reached its presenter as the first PAC's mode demands. The
  // presenter's control values in `presentation` are those for the first PAC.
  static Result<VerifiedChain> verify(const std::vector<CertAndEcv>& presented,
                                      const std::vector<Signer>& signers,
                                      const PresentationContext& presentation);

  // Returns the initiator's PAC.
  const VerifiedPac& first() const { return pacs_.front(); }
  // Returns all the PACs, the initiator's first.
  const std::vector<VerifiedPac>& pacs() const { return pacs_; }

  // Returns the full names of the delegates, in order. Unless the mode is traced, only the last delegate is
  // known.
  const Names& delegates() const { return delegates_; }

  // Returns when the first of the PACs to expire does so.
  Instant expires() const;

 private:
  VerifiedChain() = default;

  // Checks a chain of one PAC, which must come from its owner or, in simple mode, from a delegate that it
  // names.
  Result<> check_alone(const PresentationContext& presentation);
  // Checks that each later PAC is linked to the one before it and belongs to a named delegate, and that the
  // last is the presenter's.
  Result<> check_links(const std::vector<CertAndEcv>& presented, const PresentationContext& presentation);

  std::vector<VerifiedPac> pacs_;
  Names delegates_;
};

}  // namespace sesame::pac
