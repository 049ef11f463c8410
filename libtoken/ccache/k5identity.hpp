// The file ~/.k5identity, in which a user says which of her principals calls which services.
#pragma once

#include "libtoken/kerberos/principal.hpp"

namespace sesame::client {

// Returns the text of the user's file, which is empty if she has none that she can read.
Result<std::string> read_k5identity();

// Returns the principal of the first line whose constraints the target all meets, or nothing.
std::optional<krb::Principal> client_in_k5identity(std::string_view text, const krb::Principal& target,
                                                   std::string_view default_realm);

}  // namespace sesame::client
