// The server's side of a join, which spends an invitation and gives the host its accounts.
#pragma once

#include "services/admin/hosts/exchange.hpp"
#include "services/admin/session.hpp"

namespace sesame::admin {

// Fails unless the caller holds the host's token and the private key that it presents. It only reads.
Result<> authenticate_join(AdminSession& session, const HostCall& call);

// Checks that again, carries out the join in one transaction, and returns the reply. The host that spent the
// invitation is given the same keys if it asks again within a day.
Result<Secret> admit_host(AdminSession& session, const HostCall& call);

}  // namespace sesame::admin
