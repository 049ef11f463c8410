// The commands that work on one account, role or trust. Each calls one operation, and reports its result.
#pragma once

#include "libbase/report.hpp"
#include "services/admin/policy/accounts.hpp"

namespace sesame::ctl {

// Runs `user list`, `service list`, `role list` or `trust list`.
Result<Report> run_list(admin::AdminSession& session, admin::EntryKind kind);

// Runs `user show`, `service show`, `role show` or `trust show`.
Result<Report> run_show(admin::AdminSession& session, admin::EntryKind kind, const std::string& name);

// Runs `passwd`, which asks for the password.
Result<Report> run_passwd(admin::AdminSession& session, const std::string& name, bool must_change);

// Runs `trust password`, which asks for the password.
Result<Report> run_trust_password(admin::AdminSession& session, const std::string& other_realm);

// Runs `trust export`.
Result<Report> run_trust_export(admin::AdminSession& session, const std::string& path,
                                const store::Names& addresses);

// Runs `user unlock`.
Result<Report> run_unlock(admin::AdminSession& session, const std::string& name);

// Runs `revoke`.
Result<Report> run_revoke(admin::AdminSession& session, const std::string& name);

// Runs `keytab`.
Result<Report> run_keytab(admin::AdminSession& session, const std::string& name, const std::string& path);

}  // namespace sesame::ctl
