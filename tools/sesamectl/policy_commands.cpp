#include "tools/sesamectl/policy_commands.hpp"

#include "services/admin/policy/export.hpp"
#include "tools/console/terminal.hpp"

namespace sesame::ctl {

Result<Report> run_apply(admin::AdminSession& session, const admin::ApplyOptions& options) {
  TRY_ASSIGN(applied, admin::apply(session, options));
  Report report;
  report.set("added", applied.added).set("changed", applied.changed).set("removed", applied.removed);
  if (!applied.revoked.empty()) report.set("PACs revoked", applied.revoked);
  if (!applied.kept.empty()) {
    report.set("kept", applied.kept).set("note", "what the file does not list is kept; --prune removes it");
  }
  if (!applied.restricted_by_import.empty()) {
    report.set("still disabled or expiring as imported", applied.restricted_by_import)
        .set("to change that", "give the account `disabled` or `expires`, or `keep_imported = false`");
  }
  if (options.is_dry_run) report.set("dry-run", true);
  return report;
}

Result<> run_export(admin::AdminSession& session) {
  TRY_ASSIGN(text, admin::export_policy(session));
  return console::print(text);
}

Result<Report> run_import_mit(admin::AdminSession& session, const admin::ImportOptions& options) {
  TRY_ASSIGN(imported, admin::import_mit(session, options));
  Report lost = Report::list();
  for (const std::string& line : imported.not_carried_over) lost.add(Report().set("what", line));
  Report report;
  report.set("users", imported.users)
      .set("services", imported.services)
      .set("trusts", imported.trusts)
      .set("not carried over", lost);
  if (options.is_dry_run) report.set("dry-run", true);
  return report;
}

Result<Report> run_explain(admin::AdminSession& session, const std::string& user, const std::string& service,
                           const rpc::PacRequest& request) {
  TRY_ASSIGN(explained, admin::explain(session, user, service, request));
  return pac::describe(explained.target, explained.verdict)
      .set("may be a delegate", explained.may_be_delegate);
}

}  // namespace sesame::ctl
