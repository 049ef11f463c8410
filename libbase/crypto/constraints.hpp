// This header checks a new certificate against the constraints of the authorities above it (RFC 5280
// §4.2.1.9 to §4.2.1.11), so that it is refused when it is issued, and not when it is used.
#pragma once

#include "libbase/crypto/authority.hpp"

namespace sesame::crypto {

// Checks that a verifier which trusts `issuer` itself would take `leaf`. Dates are not looked at.
Result<> check_under_issuer(const Certificate& leaf, const Certificate& issuer);

// Checks that the strictest verifier would take `leaf`, whether it trusts `authority` itself or the root
// among its superiors. Dates are not looked at.
Result<> check_under_chain(const Certificate& leaf, const Authority& authority);

// Says whether a name in `leaf` breaks the name constraints of `authority` or of one of its superiors.
bool breaks_name_constraints(const Certificate& leaf, const Authority& authority);

// OpenSSL takes a common name with a dot for a host's name, unless the certificate has a DNS name. This
// returns DNS names that stand for no host, one of which the constraints may permit. It returns none if no
// authority of the chain has name constraints.
std::vector<std::string> placeholder_dns_names(const Authority& authority);

}  // namespace sesame::crypto
