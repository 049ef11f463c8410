// A joined host's side of the rotation of its own keys.
#pragma once

#include "services/admin/domain/maintain.hpp"

namespace sesame::admin {

// Has the administration server take the keys of the PVF and of host/HOST through one stage each, if one is
// due, and brings their keytabs up to date. It records what it did, and each account's failure, in `outcome`.
// It does nothing on a host that did not join by invitation.
Result<> refresh_host_keys(const Settings& settings, Instant now, MaintenanceOutcome& outcome);

}  // namespace sesame::admin
