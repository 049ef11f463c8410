#include "services/as/recent_failures.hpp"

#include <utility>

#include "libbase/text.hpp"
#include "services/telemetry/peer_group.hpp"

namespace sesame::as {
namespace {

std::string failure_key(std::int64_t account_id, std::string_view peer) {
  return cat(account_id, " ", telemetry::peer_group(peer));
}

}  // namespace

void RecentFailures::add(std::int64_t account_id, std::string_view peer, Instant now) {
  const std::scoped_lock lock(mutex_);
  failed_at_.put(failure_key(account_id, peer), now);
}

bool RecentFailures::take(std::int64_t account_id, std::string_view peer, Instant now) {
  const std::scoped_lock lock(mutex_);
  Instant* failed_at = failed_at_.size() == 0 ? nullptr : failed_at_.find(failure_key(account_id, peer));
  return failed_at != nullptr && std::chrono::abs(now - std::exchange(*failed_at, Instant())) < kMaxAge;
}

}  // namespace sesame::as
