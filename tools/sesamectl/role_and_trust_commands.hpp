// The commands that list and show roles and trusts, and that set up a trust.
#pragma once

#include "libbase/report.hpp"
#include "services/admin/policy/accounts.hpp"

namespace sesame::ctl {

// Lists the names of all roles or all trusts.
Result<Report> run_list(admin::AdminSession& session, admin::EntryKind kind);

// Shows one role or trust.
Result<Report> run_show(admin::AdminSession& session, admin::EntryKind kind, const std::string& name);

// Asks for the password that is shared with another realm, and sets it.
Result<Report> run_trust_password(admin::AdminSession& session, const std::string& other_realm);

// Writes this domain's bundle.
Result<Report> run_trust_export(admin::AdminSession& session, const std::string& path,
                                const store::Names& addresses);

}  // namespace sesame::ctl
