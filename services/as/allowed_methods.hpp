// Applies `login_methods`, of an account or of the domain, to the table of pre-authentication methods.
#pragma once

#include "services/as/preauthentication.hpp"

namespace sesame::as {

// Says whether policy lets the client use the method in this request. A method that is not allowed is neither
// offered nor checked.
bool is_allowed(const Method& method, const PreauthContext& preauth);

}  // namespace sesame::as
