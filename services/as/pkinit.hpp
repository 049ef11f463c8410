// Logging in with a certificate, or anonymously, by Diffie-Hellman (RFC 4556, RFC 5349, RFC 8062).
#pragma once

#include "services/as/preauth_context.hpp"

namespace sesame::as {

// Says whether the client is anonymous or may have a certificate, and asks for a ticket that one can get.
bool is_pkinit_offered(const PreauthContext& preauth);

// Verifies a PA-PK-AS-REQ, and agrees on the reply key. The caller must give a proof that has a card to
// `admit_card`.
Result<Proof> check_pkinit(ByteView proof, const PreauthContext& preauth);

// RFC 8062 §7: returns a session key that neither side chose alone, and adds our share of it to the proof's
// padata.
krb::Key contribute(const krb::Key& share, Proof& proof);

}  // namespace sesame::as
