// Applies the scope and the rules to a ticket that the AS or the KDS is about to issue.
#pragma once

#include "services/kdc/grant.hpp"

namespace sesame::kdc {

// A ticket that is about to be issued. `account` is its client's, and is null for a client of another realm.
struct PendingTicket {
  const store::Account* account;
  const Server& server;
  Grant& grant;
};

// Says whether policy has a say in who gets the server's tickets. The domain's own services are outside it.
bool is_under_policy(const Server& server);

// Fails unless the login in the grant may reach the server. It adds to the grant what the ticket must carry,
// and notes in the audit record what decided.
Result<> apply_policy(Realm& realm, const access::PolicyView& view, const PendingTicket& pending,
                      telemetry::AuditRecord& audit_record);

// If the login's scope names a temporary role, makes the ticket end, and stop being renewable, when that
// does. It applies to every ticket, the domain's own services' too.
Result<> end_with_role(const access::PolicyView& view, const PendingTicket& pending);

// Says whether the ticket could serve to present a PAC: it is for a served application, and its client's own.
bool can_present_pac(const PendingTicket& pending);

// Does as `apply_policy` does for such a ticket, if it is to serve for nothing else. The PAC may be in
// another role, or another user's, so the rules are left to the PVF.
Result<> apply_scope_only(const access::PolicyView& view, const PendingTicket& pending,
                          telemetry::AuditRecord& audit_record);

}  // namespace sesame::kdc
