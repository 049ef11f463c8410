// `sesame explain`: what a service would make of my login.
#pragma once

#include "libtoken/rpc/access_messages.hpp"

namespace sesame::user {

// Returns the decision that the KDS and the service's PVF would make. A refusal is a successful result of
// this function.
Result<rpc::Explained> explain(const std::string& service);

// Makes the default mechanism's first token for the service, and returns its size. The token is not sent, and
// the ticket in it is not kept.
Result<std::size_t> measure_first_token(const std::string& service);

}  // namespace sesame::user
