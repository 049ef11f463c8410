#include "services/as/lifetime_notice.hpp"

#include "services/revocation/pruning.hpp"
#include "services/telemetry/log.hpp"

namespace sesame::as {
namespace {

constexpr Duration kLifetimeNoticeInterval = std::chrono::minutes(1);
constexpr Duration kLifetimeNoticeRetry = Seconds(5);

Result<> write_lifetime(const Settings& settings) {
  TRY_ASSIGN(opened, store::Store::open(settings, store::Access::write_briefly));
  return opened->transaction(store::Access::write, [&] { return store::note_lifetime(*opened, settings); });
}

}  // namespace

void LifetimeNotice::renew(const Settings& settings) {
  if (!store::has_long_lifetime(settings) || std::chrono::steady_clock::now() < due_) return;
  const Result<> written = write_lifetime(settings);
  due_ = std::chrono::steady_clock::now() + (written ? kLifetimeNoticeInterval : kLifetimeNoticeRetry);
  if (!written) {
    telemetry::log_warning(
        cat("cannot note the lifetime of tickets in the store: ", written.error().message));
  }
}

}  // namespace sesame::as
