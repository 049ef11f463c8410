// The AS exchange (RFC 4120 §3.1).
#pragma once

#include "services/as/lockout.hpp"
#include "services/as/recent_failures.hpp"

namespace sesame::as {

// What all workers share.
struct Shared {
  explicit Shared(Identity loaded, std::shared_ptr<Lockout> kept = std::make_shared<Lockout>())
      : identity(std::move(loaded)), lockout(std::move(kept)) {}

  Identity identity;
  std::shared_ptr<Lockout> lockout;  // It outlasts a reload.
  RecentFailures recent_failures;
};

// Returns the AS-REP. `peer` is the client's address.
Result<Bytes> log_in(kdc::Realm& realm, Shared& shared, kdc::Exchange& exchange, std::string_view peer,
                     runtime::AuditRecord& decision);

}  // namespace sesame::as
