#include "services/admin/accounts/holds.hpp"

#include "libbase/der/define.hpp"

SESAME_DER_DEFINE(admin::Hold);

namespace sesame::admin {

Result<> check_not_held(store::Store& store, const store::Account& account) {
  TRY_ASSIGN(hold, kHolds.find(store, hold_key(account)));
  if (!hold) return {};
  return fail(cause::forbidden, quote(account.name), " was disabled by ", quote(hold->actor),
              ", and only `enable` lifts that");
}

}  // namespace sesame::admin
