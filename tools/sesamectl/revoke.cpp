#include "tools/sesamectl/revoke.hpp"

#include <thread>

#include "services/revocation/revocations.hpp"
#include "tools/sesamectl/accounts.hpp"

namespace sesame::admin {

// A login's time is in whole seconds. So all of this second's are ended, and we return once it is over.
Result<Report> revoke(const Settings& settings, const std::string& name) {
  TRY_ASSIGN(opened, store::Store::open(settings, store::Access::write));
  Instant next_second;
  TRY_ASSIGN(report, opened->atomically(store::Access::write, [&]() -> Result<Report> {
    TRY_ASSIGN(account, account_named(*opened, settings, name));
    const Instant now = current_time();
    next_second = whole_seconds(now) + Seconds(1);
    TRY(store::revoke(*opened, account, settings, now, next_second));
    return Report().set("revoked", account.name).set("logins and PACs before", format_time(next_second));
  }));
  std::this_thread::sleep_for(std::min<Duration>(next_second - current_time(), Seconds(1)));
  return report;
}

}  // namespace sesame::admin
