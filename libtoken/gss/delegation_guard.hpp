// The check that withholds the default login, for a login that is not one of our credentials.
#pragma once

#include "libtoken/kerberos/principal.hpp"

namespace sesame::gss {

// Whether the process holds a credential that somebody has delegated.
bool holds_delegation();

// Refuses the default login, which is `owner`'s, while the process holds a credential that somebody else has
// delegated.
Result<> check_default_allowed(const std::optional<krb::Principal>& owner);

}  // namespace sesame::gss
