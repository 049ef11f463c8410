// Tells a PVF whether an open session's client still has all that its application was shown. A revocation
// does not say whether she has lost a privilege or gained one.
#pragma once

#include "libpac/revocation_list.hpp"
#include "libtoken/kerberos/keytab.hpp"
#include "libtoken/rpc/revocation_messages.hpp"
#include "services/access/judge.hpp"
#include "services/telemetry/audit.hpp"

namespace sesame::pas {

// Succeeds if the session may go on. `host` is the PVF's, and `adopted` has the revocations that the store
// has lost. It fails with `unreachable` if this server has yet to get the change that prompts the query.
Result<> check_still_granted(const access::PolicyView& view, const krb::KeySet& own_keys,
                             const std::string& host, const rpc::SessionQuery& query,
                             const pac::RevocationList& adopted, telemetry::AuditRecord& audit_record);

}  // namespace sesame::pas
