// The AS exchange (RFC 4120 §3.1).
#pragma once

#include "services/as/lockout.hpp"
#include "services/as/recent_failures.hpp"
#include "services/as/spake_masks.hpp"

namespace sesame::as {

// The state that all of the AS's workers share.
struct SharedState {
  explicit SharedState(Identity loaded, std::shared_ptr<Lockout> kept = std::make_shared<Lockout>())
      : identity(std::move(loaded)), lockout(std::move(kept)) {}

  Identity identity;
  std::shared_ptr<Lockout> lockout;  // It outlasts a reload.
  RecentFailures recent_failures;
  SpakeMasks spake_masks;
};

// Checks an AS request and returns the AS-REP. `peer` is the client's address.
runtime::awaitable<Result<Bytes>> log_in(const LoginContext& context, SharedState& shared,
                                         kdc::Exchange& exchange, std::string_view peer,
                                         telemetry::AuditRecord& audit_record);

}  // namespace sesame::as
