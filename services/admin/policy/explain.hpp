// The operation that predicts what a service's PVF would decide about the PAC that policy gives an account.
#pragma once

#include "libpac/protection.hpp"
#include "libtoken/rpc/pac_messages.hpp"
#include "services/admin/session.hpp"

namespace sesame::admin {

// The decision that `explain` predicts.
struct Explanation {
  std::string target;            // The service's own name, in full.
  Result<pac::Verdict> verdict;  // A failure here is the refusal of the PAS or of the PVF.
  bool may_be_delegate = false;  // Whether the user could name the service as her delegate.
};

// Predicts the decision from the store alone. A refusal is a successful result of this function.
Result<Explanation> explain(AdminSession& session, const std::string& user, const std::string& service,
                            rpc::PacRequest request);

}  // namespace sesame::admin
