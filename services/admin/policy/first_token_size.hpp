// Predicting from the store how large a login's first token would be.
#pragma once

#include "services/access/judge.hpp"

namespace sesame::admin {

// Estimates the size in bytes of the default mechanism's first token for the service, with the PAC that
// `choice` asks for. It errs on the large side, and needs no key.
Result<std::size_t> estimate_first_token_size(const access::PolicyView& view,
                                              const access::TicketLogin& login, const std::string& service,
                                              const rpc::PacRequest& choice);

}  // namespace sesame::admin
