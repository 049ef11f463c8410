// Accounts and roles as `show` reports them.
#pragma once

#include "libbase/report.hpp"
#include "services/admin/policy/accounts.hpp"

namespace sesame::admin {

// Returns all that may be shown of an account.
Report account_report(const AccountDetails& details, const AdminSession& session);

// Returns a role's lists.
Report role_report(const store::Role& role);

}  // namespace sesame::admin
