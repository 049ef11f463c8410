#include "services/admin/policy/revoke.hpp"

#include <thread>

#include "services/admin/policy/accounts.hpp"
#include "services/revocation/revocations.hpp"

namespace sesame::admin {

// A login's time is in whole seconds. So the revocation covers all of the current second, and this returns
// once that second is over. A daemon need not wait, as it runs only where no server of the first release
// does.
Result<RevokedAccount> revoke(AdminSession& session, const std::string& name) {
  const Settings& settings = session.settings();
  TRY_ASSIGN(opened, session.store_for_action("revoke"));
  Instant next_second;
  TRY_ASSIGN(revoked, opened->atomically(store::Access::write, [&]() -> Result<RevokedAccount> {
    TRY_ASSIGN(member, member_for(session, *opened, rights::Right::revoke, name));
    const store::Account& account = member.account;
    TRY(session.note(history::Change::of_account(account.name, {"logins and PACs", "", "revoked"})));
    const Instant now = session.now();
    next_second = whole_seconds(now) + Seconds(1);
    TRY(store::revoke(*opened, account, settings, now, next_second));
    return RevokedAccount{account.name, next_second};
  }));
  if (!session.context().is_daemon)
    std::this_thread::sleep_for(std::min<Duration>(next_second - session.now(), Seconds(1)));
  return revoked;
}

}  // namespace sesame::admin
