// This header reads a revocation list's number at the full length that other issuers may use.
#pragma once

#include "libbase/crypto/crl.hpp"

namespace sesame::crypto {

// Returns the list's number in decimal, with no leading zero. It returns nothing if the list has no number,
// or one that is negative or longer than the 20 octets of RFC 5280 §5.2.3.
std::optional<std::string> decimal_number_of(const Crl& list);

}  // namespace sesame::crypto
