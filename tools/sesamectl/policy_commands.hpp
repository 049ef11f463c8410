// The commands that work on a domain's whole policy. Each calls one operation, and reports its result.
#pragma once

#include "libbase/report.hpp"
#include "services/admin/policy/apply.hpp"
#include "services/admin/policy/explain.hpp"
#include "services/admin/policy/import_mit.hpp"
#include "tools/choices/login_choices.hpp"

namespace sesame::ctl {

// Runs `apply`.
Result<Report> run_apply(admin::AdminSession& session, const admin::ApplyOptions& options);

// Runs `export`, which prints TOML and not a report.
Result<> run_export(admin::AdminSession& session);

// Runs `import-mit`.
Result<Report> run_import_mit(admin::AdminSession& session, const admin::ImportOptions& options);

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
