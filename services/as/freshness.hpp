// Freshness tokens, which show that a PKINIT request was not signed in advance (RFC 8070).
#pragma once

#include "services/as/preauth_context.hpp"

namespace sesame::as {

// A token expires after this long, which leaves a person the time to find a card and type its PIN.
inline constexpr Seconds kFreshnessLifetime = std::chrono::minutes(10);

// Adds a token for this account to the exchange's hints. Any AS of the domain can check it. It does nothing
// if the keys for it have not been read, as for a client that has not asked.
void offer_freshness(const PreauthContext& preauth);

// Fails, and offers a new token, unless this domain made this one lately for this account.
Result<> check_freshness(ByteView token, const PreauthContext& preauth);

}  // namespace sesame::as
