// A PVF asks for the privileges of a client who came with plain Kerberos, and so with no PAC.
#pragma once

#include "libtoken/kerberos/keytab.hpp"
#include "libtoken/rpc/access_messages.hpp"
#include "services/access/judge.hpp"
#include "services/telemetry/audit.hpp"

namespace sesame::pas {

// Decides whether the client may reach the application, and returns the privileges in her login's scope as
// name attributes. Unlike a PAC, those cannot be presented anywhere. `host` is the host of the PVF that asks.
Result<rpc::PulledPrivileges> pull_attributes(const access::PolicyView& view, const krb::KeySet& own_keys,
                                              const std::string& host, const rpc::AttributesRequest& request,
                                              telemetry::AuditRecord& audit_record);

}  // namespace sesame::pas
