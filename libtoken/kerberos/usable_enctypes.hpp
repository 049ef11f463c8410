// The encryption types that work on this host. Types 17 and 18 need OpenSSL's KRB5KDF, which its FIPS
// provider lacks. No `Key` of a type that does not work is ever made.
#pragma once

#include "libtoken/kerberos/encryption.hpp"

namespace sesame::krb {

// Returns the types that work, in the order of our preference. There is always one, and the first has keys of
// 32 bytes.
std::span<const Enctype> usable_enctypes();

// Says whether the number is that of a type which we support, but which does not work on this host.
bool is_withheld_enctype(std::int32_t number);

// Returns what to add to a message about a lack of types: "" if all work, or else "; " and why some do not.
std::string withheld_enctypes_note();

}  // namespace sesame::krb
