// Kerberos's error codes (RFC 4120 §7.5.9) and the causes that they stand for.
#pragma once

#include "libtoken/kerberos/messages.hpp"

namespace sesame::krb {

// Returns the code that a KRB-ERROR carries for a cause.
std::int32_t error_code(Cause cause);

// Converts a KRB-ERROR to an Error. It uses the server's own text if there is one, but sanitises it, as
// nothing authenticates it.
Error error_in(const KrbError& error);

}  // namespace sesame::krb
