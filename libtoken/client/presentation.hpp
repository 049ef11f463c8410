// The PACs and control values that an initiator sends to one target (ECMA-235 §9.2).
#pragma once

#include "libtoken/client/initiator.hpp"

namespace sesame::client {

// The PACs and control values for one first token.
struct Presentation {
  // The views below may point into this and into `own`.
  Opened<rpc::Delegation> delegation;
  StoredPac own;
  std::vector<pac::CertAndEcv> pacs;
  std::vector<pac::ControlValue> control_values;
  // Whether the target is given the right to pass the PAC on.
  bool delegates = false;
  rpc::Holder initiator;
  // The earliest of the PACs expires at this time, by the domain's clock.
  Instant expires;

  // Gets the PACs to send to `target`. The target gets the right to pass the PAC on only if that is asked for
  // and the PAC names it as a delegate.
  static Result<Presentation> to(const std::string& target, bool may_delegate, const Initiator& who,
                                 Session& session, const ClientSettings& settings,
                                 const std::optional<rpc::PacForm>& form = std::nullopt);
};

// Returns the initiator's own PAC or the one that was delegated to it, as the API shows it.
Result<rpc::Holder> holder_of(const Initiator& who, const ClientSettings& settings,
                              const ecma::Mechanism& mechanism);

}  // namespace sesame::client
