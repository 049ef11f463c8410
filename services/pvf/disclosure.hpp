// What an application is told of a verified chain of PACs, and what it is handed to pass on.
#pragma once

#include "libpac/chain.hpp"
#include "libtoken/rpc/messages.hpp"

namespace sesame::pvf {

// The part of a validation's result that comes from the PACs.
struct Disclosure {
  std::vector<NameAttribute> attributes;
  std::vector<rpc::Holder> holders;  // The first has the name by which the application knows the initiator.
  std::uint32_t flags = 0;

  // This is an encoded credential cache, or empty if nothing is delegated.
  Secret delegated;
};

// Decides what the application learns from `chain`. `may_delegate` is the initiator's flag, as the basic key
// sealed it.
Result<Disclosure> disclose(const pac::VerifiedChain& chain, const std::vector<pac::CertAndEcv>& presented,
                            const pac::PresentationContext& presentation, bool may_delegate);

}  // namespace sesame::pvf
