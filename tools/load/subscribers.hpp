// Measures how a PAS tells many PVFs of a revocation.
#pragma once

#include "tools/load/arguments.hpp"

namespace sesame::load {

// Stores a revocation for each of count= accounts that do not exist.
Figures store_revocations(const Arguments& arguments);

// Subscribes count= connections to the PAS, whose process is pids=. Returns the percentage of a core that the
// PAS uses while they are idle for seconds=. It then runs `sesamectl revoke` for client= in each of rounds=,
// and returns the most bytes that a connection was sent, and the worst 99th percentile of the time from the
// command's start until a connection had the revocation. That time includes what one real verifier takes to
// refuse her.
Figures time_subscribers(const Arguments& arguments);

}  // namespace sesame::load
