// A PVF asks for the privileges of a client who came with plain Kerberos, and so with no PAC.
#pragma once

#include "libtoken/kerberos/keytab.hpp"
#include "libtoken/rpc/messages.hpp"
#include "services/store/store.hpp"

namespace sesame::pas {

// Returns the privileges of the client's default role as name attributes, which, unlike a PAC, cannot be
// presented anywhere. `host` is the host of the PVF that asks.
Result<std::vector<NameAttribute>> pull_attributes(store::Store& store, const Settings& settings,
                                                   const krb::KeySet& own_keys, const std::string& host,
                                                   const rpc::AttributesRequest& request, Instant now,
                                                   const store::MembershipLookup& look_up);

}  // namespace sesame::pas
