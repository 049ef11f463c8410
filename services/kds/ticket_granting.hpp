// The TGS exchange (RFC 4120 §3.3).
#pragma once

#include "services/kdc/exchange.hpp"

namespace sesame::kds {

// Checks a TGS request and returns the TGS-REP. The directory is asked through `look_up`.
Result<Bytes> grant_ticket(kdc::Realm& realm, kdc::Exchange& exchange, const store::MembershipLookup& look_up,
                           telemetry::AuditRecord& audit_record);

}  // namespace sesame::kds
