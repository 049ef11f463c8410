#include "tools/sesamectl/policy_commands.hpp"

#include "services/admin/policy/export.hpp"
#include "tools/choices/token_size.hpp"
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
    case Kind::rule:
      return cat("rule ", entry.name);
    case Kind::administrator:
      return cat("administrators ", entry.name);
    case Kind::password_policy:
      return cat("password policy ", entry.name);
    case Kind::card_authority:
      return cat("card authority ", entry.name);
    case Kind::default_access:
      return cat("default_access ", entry.name);
    case Kind::login_methods:
      return cat("login_methods ", entry.name);
    case Kind::first_token:
      return cat("first_token_by_password ", entry.name);
    case Kind::bundle:
      return cat("bundle of ", entry.name, " with the fingerprint ", entry.fingerprint);
    case Kind::trust_without_bundle:
      return cat("trust ", entry.name, ", which has no bundle now");
  }
  return {};
}

Report titles_of(const std::vector<admin::AppliedEntry>& entries) {
  store::Names titles(entries.size());
  std::ranges::transform(entries, titles.begin(), title_of);
  return Report::abridged(titles);
}

Report fields_in(const admin::AppliedPolicy& applied) {
  Report fields = Report::list();
  const auto shown = [](const std::string& value) { return value.empty() ? "(not set)" : value; };
  for (const std::vector<admin::AppliedEntry>* entries : {&applied.changed, &applied.added}) {
    for (const admin::AppliedEntry& entry : *entries) {
      for (const admin::FieldChange& change : entry.fields) {
        fields.add(Report()
                       .set("entry", title_of(entry))
                       .set("field", change.key)
                       .set("from", shown(change.from))
                       .set("to", shown(change.to)));
      }
    }
  }
  return fields;
}

Report access_in(const admin::AccessChanges& changes) {
  Report services = Report::list();
  for (const auto& [service, change] : changes.by_service) {
    services.add(
        Report().set("service", service).set("gained by", change.gained).set("lost by", change.lost));
  }
  return services;
}

Report names_by_topic(const std::map<std::string, store::Names>& topics) {
  Report list = Report::list();
  for (const auto& [what, names] : topics)
    list.add(Report().set("what", what).set("names", Report::abridged(names)));
  return list;
}

Result<Report> run_apply(admin::AdminSession& session, const admin::ApplyOptions& options) {
  TRY_ASSIGN(applied, admin::apply(session, options));
  Report report;
  report.set("added", titles_of(applied.added))
      .set("changed", titles_of(applied.changed))
      .set("removed", titles_of(applied.removed));
  if (!applied.revoked.empty()) report.set("PACs revoked", Report::abridged(applied.revoked));
  if (!applied.kept.empty()) {
    report.set("kept", titles_of(applied.kept))
        .set("note", "what the file does not list is kept; --prune removes it");
  }
  if (!applied.restricted_by_import.empty()) {
    report.set("still disabled or expiring as imported", titles_of(applied.restricted_by_import))
        .set("to change that", "give the account `disabled` or `expires`, or `keep_imported = false`");
  }
  if (!applied.held.empty()) report.set("still disabled by command", Report::abridged(applied.held));
  if (!applied.warnings.empty()) report.set("warnings", applied.warnings);
  if (!options.is_dry_run) return report;
  report.set("fields", fields_in(applied)).set("access", access_in(applied.access));
  if (applied.access.is_cut_short)
    report.set("access is cut short", "the change is too large to list all who gain or lose");
  return report.set("dry-run", true);
}

}  // namespace

Result<console::CheckReport> run_apply_or_check(admin::AdminSession& session,
                                                const admin::ApplyOptions& options, bool is_check) {
  using State = admin::PolicyComparison::State;
  if (!is_check) {
    TRY_ASSIGN(report, run_apply(session, options));
    return console::CheckReport{std::move(report)};
  }
  const admin::PolicyComparison comparison = admin::compare_policy(session, options.file);
  console::CheckReport checked{comparison_report(comparison)};
  // Without --prune, `apply` would leave the entries that the file does not list.
  if (comparison.state != State::applied && (comparison.state != State::not_pruned || options.prune))
    checked.problems = {comparison.detail};
  return checked;
}

Report comparison_report(const admin::PolicyComparison& comparison) {
  constexpr std::array kStateNames{"applied", "not applied", "not pruned", "outdated", "unknown"};
  Report report;
  report.set("state", kStateNames.at(static_cast<std::size_t>(comparison.state)))
      .set("detail", comparison.detail);
  if (!comparison.remedy.empty()) report.set("mend", comparison.remedy);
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
  Report doubtful = Report::list();
  for (const admin::DoubtfulAccount& each : imported.doubtful) {
    doubtful.add(Report()
                     .set("name", each.name)
                     .set("taken for", store::name_of(each.kind))
                     .set("evidence", join(each.evidence, "; ")));
  }
  Report report;
  report.set("users", imported.users)
      .set("services", imported.services)
      .set("trusts", imported.trusts)
      .set("password policies", imported.password_policies)
      .set("aliases", imported.aliases)
      .set("not carried over", lost)
      .set("warnings", names_by_topic(imported.differences))
      .set("doubtful", doubtful);
  if (!imported.doubtful.empty()) {
    report.set("to correct a guess",
               options.is_dry_run
                   ? "name it with --user or --service"
                   : "run `sesamectl user convert NAME --keep-keys` or `sesamectl service convert NAME`");
  }
  if (options.is_dry_run) report.set("dry-run", true);
  return report;
}

Result<Report> run_export_mit(admin::AdminSession& session, const admin::MitExportOptions& options) {
  TRY_ASSIGN(exported, admin::export_mit(session, options));
  Report report;
  report.set("users", Report::abridged(exported.users))
      .set("services", Report::abridged(exported.services))
      .set("trusts", exported.trusts)
      .set("password policies", exported.password_policies)
      .set("not carried over", names_by_topic(exported.not_carried_over));
  if (options.is_dry_run) return report.set("dry-run", true);
  return report.set("dump", options.dump).set("stash", options.stash);
}

Result<console::CheckReport> run_explain(admin::AdminSession& session, const ExplainArguments& arguments) {
  TRY_ASSIGN(chosen, arguments.choices.choices(session.settings()));
  TRY_ASSIGN(explained,
             admin::explain(
                 session, arguments.user, arguments.service,
                 {{chosen.pac, chosen.declines_delegation}, arguments.indicators, arguments.is_forwarded}));
  console::CheckReport checked = console::check_of(explained.decision, arguments.is_check);
  checked.report.set("may be a delegate", explained.may_be_delegate);
  console::warn_if_too_large_for_http(checked.report, explained.first_token_size);
  return checked;
}

}  // namespace sesame::ctl
