// What a PVF does when it has been out of touch with a domain for so long that revocations came and went.
#pragma once

#include "services/pvf/sessions.hpp"

namespace sesame::pvf {

// Says whether a PVF that last heard a domain at `heard_at` may never hear some of its revocations, now that
// those which had expired by `dropped_until` are no longer published.
bool has_feed_gap(Instant heard_at, Instant dropped_until);

// Ends each session that a revocation of that domain could have ended.
void end_sessions_after_gap(Sessions& sessions, const telemetry::AuditLog& audit, const std::string& realm,
                            Instant now);

}  // namespace sesame::pvf
