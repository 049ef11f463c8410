// The KDS's part in the key schemes that need more than a ticket: GetKI and ProcessKI (ECMA-235 §5.2).
#pragma once

#include "libbase/crypto/identity.hpp"
#include "libtoken/rpc/envelope.hpp"
#include "services/kdc/realm.hpp"

namespace sesame::keying {

// Answers a GetKI or ProcessKI call, which is authenticated with a TGT. `own` is the KDS's key and
// certificate.
runtime::awaitable<runtime::Answer> answer(kdc::RealmAccess& realms, const crypto::Identity& own,
                                           const runtime::Request& request);

}  // namespace sesame::keying
