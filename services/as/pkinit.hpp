// Logging in with a certificate, or anonymously, by Diffie-Hellman (RFC 4556, RFC 8062).
#pragma once

#include "services/as/claim.hpp"

namespace sesame::as {

Result<Proof> check_pkinit(ByteView proof, const Claim& claim);

// RFC 8062 §7: returns a session key that neither side chose alone, and adds our share of it to the proof's
// padata.
krb::Key contribute(const krb::Key& share, Proof& proof);

}  // namespace sesame::as
