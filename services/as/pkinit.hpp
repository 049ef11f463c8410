// Logging in with a certificate, or anonymously, by Diffie-Hellman (RFC 4556, RFC 8062).
#pragma once

#include "services/as/preauth_context.hpp"

namespace sesame::as {

// Verifies a PA-PK-AS-REQ, and agrees on the reply key.
Result<Proof> check_pkinit(ByteView proof, const PreauthContext& preauth);

// RFC 8062 §7: returns a session key that neither side chose alone, and adds our share of it to the proof's
// padata.
krb::Key contribute(const krb::Key& share, Proof& proof);

}  // namespace sesame::as
