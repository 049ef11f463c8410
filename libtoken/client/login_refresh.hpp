// When a program that logs in by itself should do so again.
#pragma once

#include "libtoken/kerberos/credential.hpp"

namespace sesame::client {

// Returns whether a login should be replaced, which is half-way through its life. One that is dated in the
// future is replaced at once, and one that was made while this host's clock and the KDC's disagreed by more
// than `clock_skew` after a few seconds. `clock_offset` is what the login adds to this host's time, `now`.
bool is_due_for_refresh(const krb::TicketTimes& times, Duration clock_offset, Seconds clock_skew,
                        Instant now);

}  // namespace sesame::client
