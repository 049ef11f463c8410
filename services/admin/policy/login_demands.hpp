// Checks what a policy demands of logins, with `login_methods` and `require`, against what its users can
// prove.
#pragma once

#include "services/admin/policy/policy.hpp"

namespace sesame::admin {

// Returns a warning for each way in which going from one policy to the other would lock somebody out. Only
// the users for whom the demands change are looked at.
Result<store::Names> lockout_warnings(store::Store& store, const Settings& settings, const Policy& before,
                                      const Policy& after);

}  // namespace sesame::admin
