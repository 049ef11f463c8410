// The TGS exchange (RFC 4120 §3.3).
#pragma once

#include "services/kdc/realm.hpp"

namespace sesame::kds {

// The TGS-REP.
Result<Bytes> grant_ticket(kdc::Realm& realm, const krb::KdcRequest& request, runtime::Decision& decision,
                           Instant now);

}  // namespace sesame::kds
