// `sesame explain`: what a service would make of my login.
#pragma once

#include "libtoken/rpc/access_messages.hpp"

namespace sesame::user {

// Returns the decision that the KDS and the service's PVF would make. A refusal is a successful result of
// this function.
Result<rpc::Explained> explain(const std::string& service);

}  // namespace sesame::user
