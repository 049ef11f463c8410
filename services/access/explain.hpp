// Predicts what a service would make of a login, by the code that really decides.
#pragma once

#include "libtoken/rpc/access_messages.hpp"
#include "services/access/judge.hpp"

namespace sesame::access {

// Explains the decision for a login of this domain under plain Kerberos, and with the PAC that `choice` asks
// for. A refusal is a successful result of this function.
Result<rpc::Explained> explain(const PolicyView& view, const TicketLogin& login, const std::string& service,
                               const rpc::PacRequest& choice);

// Puts a refusal into an outcome. It fails for an error that is no decision, such as a store that cannot be
// read.
Result<rpc::Outcome> outcome_of(const Error& refusal);

}  // namespace sesame::access
