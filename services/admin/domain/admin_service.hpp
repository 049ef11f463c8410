// The account kadmin/admin, for which administrators get their tickets.
#pragma once

#include "services/admin/session.hpp"

namespace sesame::admin {

// Gives a domain from an earlier release that account. It does nothing if the domain has it.
Result<> ensure_admin_service(AdminSession& session);

// Fails unless the domain has the account and its keys open, or could be given it. It changes nothing.
Result<> check_admin_service(AdminSession& session);

// Returns the account's keys, which are under the password master key.
Result<krb::KeySet> admin_service_keys(AdminSession& session);

}  // namespace sesame::admin
