// One RULE of `auth_to_local` in krb5.conf.
#pragma once

#include "libtoken/kerberos/principal.hpp"

namespace sesame::client {

// Applies the text after "RULE:", which is like "[2:$1@$0](.*@EXAMPLE.TEST)s/@.*//". Each of its three parts
// may be left out. It returns nothing if the rule is not for this principal, and fails with `bad_settings` if
// the rule cannot be understood.
Result<std::optional<std::string>> apply_local_name_rule(std::string_view rule,
                                                         const krb::Principal& principal);

}  // namespace sesame::client
