// The commands that work on a domain's whole policy. Each calls one operation, and reports its result.
#pragma once

#include "libbase/report.hpp"
#include "services/admin/policy/apply.hpp"
#include "services/admin/policy/explain.hpp"
#include "services/admin/policy/import_mit.hpp"

namespace sesame::ctl {

// Runs `apply`.
Result<Report> run_apply(admin::AdminSession& session, const admin::ApplyOptions& options);

// Runs `export`, which prints TOML and not a report.
Result<> run_export(admin::AdminSession& session);

// Runs `import-mit`.
Result<Report> run_import_mit(admin::AdminSession& session, const admin::ImportOptions& options);

// Runs `explain`.
Result<Report> run_explain(admin::AdminSession& session, const std::string& user, const std::string& service,
                           const rpc::PacRequest& request);

}  // namespace sesame::ctl
