#include "services/pvf/feed_gap.hpp"

#include <algorithm>

#include "libbase/causes/login.hpp"
#include "libpac/revocation_life.hpp"
#include "services/pvf/session_monitor.hpp"

namespace sesame::pvf {

// Every server had the dropped revocations at least their least life before `dropped_until`. The margin is
// for a PAS that was behind its store, and for the difference between two clocks.
bool has_feed_gap(Instant heard_at, Instant dropped_until) {
  constexpr Seconds kMargin = std::chrono::hours(1);
  return heard_at + pac::kMinRevocationLife - kMargin < dropped_until;
}

void end_sessions_after_gap(Sessions& sessions, const telemetry::AuditLog& audit, const std::string& realm,
                            Instant now) {
  const Error reason{cause::unreachable, cat("the PVF had no word from the PAS of ", quote(realm),
                                             " for so long that it may have missed a revocation")};
  for (const std::shared_ptr<const Session>& session : sessions.all()) {
    if (session->realm == realm || std::ranges::count(session->pacs, realm, &SessionPac::realm) > 0)
      end_session(sessions, audit, *session, reason, now);
  }
}

}  // namespace sesame::pvf
