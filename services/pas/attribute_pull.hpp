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

// Returns the account of a served application, and fails unless the PVF of `host` serves it.
Result<store::Account> application_at(const access::PolicyView& view, const std::string& host,
                                      const std::string& name);

// Returns the account of the client whose attributes were pulled with `request` at some earlier time. Its
// ticket may have expired since, but its login must not have been revoked.
Result<store::Account> client_of_earlier_pull(const access::PolicyView& view, const krb::KeySet& own_keys,
                                              const store::Account& service,
                                              const rpc::AttributesRequest& request);

}  // namespace sesame::pas
