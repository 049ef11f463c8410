// Applies `login_methods`, of an account or of the domain, to the table of pre-authentication methods.
#pragma once

#include "services/as/preauthentication.hpp"

namespace sesame::as {

// Says whether policy lets the client use the method in this request. A method that is not allowed is neither
// offered nor checked.
bool is_allowed(const Method& method, const PreauthContext& preauth);

// Fails unless the method is allowed. The proof is not looked at, so the answer says nothing of a guess.
Result<> check_allowed(const Method& method, const PreauthContext& preauth);

// Fails if policy allows none of the methods that could otherwise be offered in this request.
Result<> check_one_is_allowed(std::span<const Method> methods, const PreauthContext& preauth);

}  // namespace sesame::as
