// The commands that work on a domain's whole policy. Each calls one operation, and reports its result.
#pragma once

#include "libbase/report.hpp"
#include "services/admin/policy/apply.hpp"
#include "services/admin/policy/explain.hpp"
#include "services/admin/policy/export_mit.hpp"
#include "services/admin/policy/import_mit.hpp"
#include "services/admin/policy/unapplied.hpp"
#include "tools/choices/login_choices.hpp"

namespace sesame::ctl {

// Runs `apply`, or with `is_check` only compares the file with the store.
Result<console::CheckReport> run_apply_or_check(admin::AdminSession& session,
                                                const admin::ApplyOptions& options, bool is_check);

// Describes how the policy file compares with the store, as `status` and `apply --check` show it.
Report comparison_report(const admin::PolicyComparison& comparison);

// Runs `export`, which prints TOML and not a report.
Result<> run_export(admin::AdminSession& session);

// Runs `import-mit`.
Result<Report> run_import_mit(admin::AdminSession& session, const admin::ImportOptions& options);

// Runs `export-mit`.
Result<Report> run_export_mit(admin::AdminSession& session, const admin::MitExportOptions& options);

// The arguments of `sesamectl explain`.
struct ExplainArguments {
  std::string user;
  std::string service;
  console::ChoiceOptions choices;
  std::vector<std::string> indicators;
  bool is_forwarded = false;
  bool is_check = false;
};

// Runs `explain`.
Result<console::CheckReport> run_explain(admin::AdminSession& session, const ExplainArguments& arguments);

}  // namespace sesame::ctl
