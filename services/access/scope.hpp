// Keeps what a login asks for within the scope that it already has.
#pragma once

#include "services/access/judge.hpp"

namespace sesame::access {

// Returns the scope of a new TGT that the login asks for. It is checked against policy, names each service by
// its own full name, and is nowhere wider than the login's present scope.
Result<rpc::Scope> narrowed_scope(const PolicyView& view, const TicketLogin& login, const rpc::Scope& asked);

// Returns a request for a PAC with the scope's choices wherever it makes none of its own. It fails if the
// request goes beyond the scope.
Result<rpc::PacRequest> within_scope(const PolicyView& view, const TicketLogin& login,
                                     const rpc::PacRequest& asked);

// Fails if the login's scope names its targets, and this service cannot be one of them.
Result<> check_scope_reaches(const PolicyView& view, const rpc::LoginFacts& facts,
                             const std::string& service);

}  // namespace sesame::access
