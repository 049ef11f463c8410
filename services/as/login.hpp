// The AS exchange (RFC 4120 §3.1).
#pragma once

#include "services/as/lockout.hpp"

namespace sesame::as {

// What all workers share.
struct Shared {
  explicit Shared(Identity loaded) : identity(std::move(loaded)) {}

  Identity identity;
  Lockout lockout;
};

// The AS-REP.
Result<Bytes> log_in(kdc::Realm& realm, Shared& shared, kdc::Exchange& exchange, runtime::Decision& decision);

}  // namespace sesame::as
