// The server's side of a host's rotation of its own keys.
//
// The KDS holds every service's keys, so the caller must also sign with its PVF's certified key. The server's
// clock says when a stage is due. A version is activated, and those before it retired, only in a request that
// proves it, so no lost reply or killed host leaves the keytab without the active key.
#pragma once

#include "services/admin/hosts/exchange.hpp"
#include "services/admin/session.hpp"

namespace sesame::admin {

// Fails unless the caller holds a key of the account, and its PVF's private key. It only reads.
Result<> authenticate_key_holder(AdminSession& session, const HostCall& call);

// Checks that again, takes the account's keys through the stage that is due, if any, and returns the reply.
Result<Secret> rotate_own_keys(AdminSession& session, const HostCall& call);

}  // namespace sesame::admin
