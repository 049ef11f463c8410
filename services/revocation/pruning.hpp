// Decides when revocations may be dropped, so that each outlasts every credential that it ends.
//
// A revocation's own expiry cannot say that. Its writer knows neither for how long a partition will keep it
// from other servers, nor what lifetimes those have had. So pruning goes in rounds. A round begins while all
// servers are in step, after which none issues a credential that an earlier revocation ends. It is over when
// all that was issued before it has expired, and only then does the horizon pass those revocations.
#pragma once

#include "services/store/store.hpp"

namespace sesame::store {

// Says whether these settings give tickets or PACs a lifetime that a round has to be told of.
bool has_long_lifetime(const Settings& settings);

// Makes the next round last for these settings' lifetimes, even if they have been shortened by then. It must
// be called inside a transaction.
Result<> note_lifetime(Store& store, const Settings& settings);

// Keeps the current round from dropping anything, as the store has lacked a revocation for part of it. It
// must be called inside a transaction.
Result<> cancel_pruning_round(Store& store);

// Returns the time at which the current round began, which is zero if there is none.
Result<Instant> pruning_round_start(Store& store);

// If the current round is over, this prunes, begins the next, and returns how many revocations it removed. It
// must be called inside a transaction, and only while all LDAP servers are in step.
Result<std::size_t> advance_pruning(Store& store, const Settings& settings, Instant now);

}  // namespace sesame::store
