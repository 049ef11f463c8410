#include "tools/sesamectl/policy_commands.hpp"

#include "services/admin/policy/export.hpp"
#include "tools/console/terminal.hpp"

namespace sesame::ctl {

namespace {

std::string title_of(const admin::AppliedEntry& entry) {
  using Kind = admin::AppliedEntry::Kind;
  switch (entry.kind) {
    case Kind::user:
      return cat("user ", entry.name);
    case Kind::service:
      return cat("service ", entry.name);
    case Kind::trust:
      return cat("trust ", entry.name);
    case Kind::role:
      return cat("role ", entry.name);
    case Kind::bundle:
      return cat("bundle of ", entry.name, " with the fingerprint ", entry.fingerprint);
    case Kind::trust_without_bundle:
      return cat("trust ", entry.name, ", which has no bundle now");
  }
  return {};
}

store::Names titles_of(const std::vector<admin::AppliedEntry>& entries) {
  store::Names titles(entries.size());
  std::ranges::transform(entries, titles.begin(), title_of);
  return titles;
}

}  // namespace

Result<Report> run_apply(admin::AdminSession& session, const admin::ApplyOptions& options) {
  TRY_ASSIGN(applied, admin::apply(session, options));
  Report report;
  report.set("added", titles_of(applied.added))
      .set("changed", titles_of(applied.changed))
      .set("removed", titles_of(applied.removed));
  if (!applied.revoked.empty()) report.set("PACs revoked", applied.revoked);
  if (!applied.kept.empty()) {
    report.set("kept", titles_of(applied.kept))
        .set("note", "what the file does not list is kept; --prune removes it");
  }
  if (!applied.restricted_by_import.empty()) {
    report.set("still disabled or expiring as imported", titles_of(applied.restricted_by_import))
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
