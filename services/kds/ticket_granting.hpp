// The TGS exchange (RFC 4120 §3.3).
#pragma once

#include "services/kdc/exchange.hpp"

namespace sesame::kds {

// The TGS-REP.
Result<Bytes> grant_ticket(kdc::Realm& realm, kdc::Exchange& exchange, runtime::AuditRecord& decision);

}  // namespace sesame::kds
