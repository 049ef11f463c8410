// The PACs and control values that an initiator sends to one target (ECMA-235 §9.2).
#pragma once

#include "libtoken/client/initiator.hpp"

namespace sesame::client {

struct Presentation {
  Opened<rpc::Delegation> delegation;  // The views below may be of this, and of the PAC that was fetched.
  StoredPac own;
  std::vector<pac::CertAndEcv> pacs;
  std::vector<pac::ControlValue> control_values;
  bool delegates = false;
  rpc::Holder initiator;
  Instant expires;  // By the domain's clock.

  // The target gets the right to pass the PAC on only if that is asked for and the PAC names it as a
  // delegate.
  static Result<Presentation> to(const std::string& target, bool may_delegate, const Initiator& who,
                                 Session& session, const ClientSettings& settings,
                                 const std::optional<rpc::PacForm>& form = std::nullopt);
};

// The initiator's own PAC or the one that was delegated to it, as the API shows it.
Result<rpc::Holder> holder_of(const Initiator& who, const ClientSettings& settings,
                              const ecma::Mechanism& mechanism);

}  // namespace sesame::client
