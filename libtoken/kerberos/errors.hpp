// Kerberos's error codes (RFC 4120 §7.5.9) and the causes that they stand for.
#pragma once

#include "libtoken/kerberos/messages.hpp"

namespace sesame::krb {

std::int32_t error_code(Cause cause);

// The server's own text is used if it sent one, made harmless: nothing authenticates it.
Error error_in(const KrbError& error);

}  // namespace sesame::krb
