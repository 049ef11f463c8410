#include "tools/sesamectl/operation_commands.hpp"

#include "services/admin/domain/maintain.hpp"
#include "services/admin/domain/move.hpp"
#include "services/admin/domain/stores.hpp"
#include "services/admin/keys/keys.hpp"
#include "services/admin/policy/features.hpp"
#include "services/store/sqlite/database.hpp"
#include "tools/console/terminal.hpp"
#include "tools/sesamectl/deploy.hpp"
#include "tools/sesamectl/directory_commands.hpp"
#include "tools/sesamectl/maintenance_text.hpp"
#include "tools/sesamectl/status.hpp"

namespace sesame::ctl {

namespace {

using admin::AdminSession;

// The command for one stage of a key's rotation.
struct StageCommand {
  admin::RotationStage stage;
  const char* verb;
  const char* description;
  const char* if_forced;
  const char* next;
};

constexpr std::array kStageCommands{
    StageCommand{admin::RotationStage::prepare, "prepare",
                 "Make a key's next version, which is accepted but not yet used",
                 "Replace one that is prepared, and go on though LDAP servers are out of step",
                 "give it to whoever holds it on other hosts, then `sesamectl key activate`"},
    StageCommand{admin::RotationStage::activate, "activate", "Begin to use the prepared version",
                 "Go on though a server does not have it", "`sesamectl key retire`"},
    StageCommand{admin::RotationStage::retire, "retire", "Remove the versions before the active one",
                 "End the tickets that are still valid under them", "take a new backup"},
};

Result<Report> run_stage(AdminSession& session, const StageCommand& command, const std::string& name,
                         bool is_forced) {
  admin::RotationRequest request{name, command.stage, is_forced};
  TRY_ASSIGN(needs_password, admin::needs_shared_password(session, request));
  TRY_ASSIGN(password, needs_password ? console::read_new_password("The next shared password")
                                      : Result<Secret>(Secret()));
  request.shared_password = password.view();
  TRY_ASSIGN(keys, admin::rotate_key(session, request));
  return key_report(keys, session.settings()).set("next", command.next);
}

Result<Report> run_key_list(AdminSession& session) {
  TRY_ASSIGN(keys, admin::list_keys(session));
  return key_report(keys, session.settings());
}

Result<Report> run_feature_list(AdminSession& session) {
  TRY_ASSIGN(states, admin::list_features(session));
  Report report = Report::list();
  for (const auto& [feature, is_enabled] : states) {
    report.add(Report()
                   .set("name", feature.name)
                   .set("enabled", is_enabled)
                   .set("description", feature.description));
  }
  return report;
}

Result<Report> run_feature_enable(AdminSession& session, const std::string& name) {
  TRY(admin::enable_feature(session, name));
  return Report().set("enabled", name);
}

Report inventory_report(const store::Inventory& inventory) {
  return Report()
      .set("accounts", inventory.accounts)
      .set("roles", inventory.roles)
      .set("records", inventory.records);
}

Result<Report> run_move(AdminSession& session, Settings::StoreKind destination) {
  TRY_ASSIGN(inventory, admin::move_store(session, destination));
  return inventory_report(inventory).set("store", admin::store_kind_name(destination));
}

Result<Report> run_migrate(AdminSession& session, bool raises_format) {
  TRY_ASSIGN(migration, admin::migrate_store(session, raises_format));
  Report report = Report().set("format", migration.format).set("was", migration.old_format);
  if (migration.old_store) report.set("old store", *migration.old_store);
  return report;
}

Result<Report> run_repair(AdminSession& session) {
  TRY_ASSIGN(recovered, admin::repair_store(session));
  return Report()
      .set("interrupted changes finished", recovered.finished)
      .set("interrupted changes undone", recovered.undone);
}

Result<console::CheckReport> run_maintain(AdminSession& session, bool accepts_clock) {
  if (accepts_clock) TRY(admin::accept_clock(session));
  const admin::MaintenanceOutcome outcome = admin::maintain(session);
  const store::Names problems = problem_lines(outcome);
  return console::CheckReport{Report().set("done", done_lines(outcome)).set("problems", problems), problems};
}

Result<Report> run_backup(AdminSession& session, const std::string& path, const store::Names& encrypt_to) {
  TRY_ASSIGN(summary, admin::backup(session, path, encrypt_to));
  Report report = inventory_report(summary.inventory).set("files", summary.files).set("backup", path);
  if (!summary.unrecorded_because.empty()) report.set("not in the history", summary.unrecorded_because);
  if (!encrypt_to.empty()) report.set("encrypted to", encrypt_to);
  if (!summary.left_out.empty()) report.set("outside the folder, and not in the backup", summary.left_out);
  return report;
}

Result<Report> run_restore(const admin::RestoreOptions& options) {
  TRY_ASSIGN(restored, admin::restore(options, console_context()));
  Report report =
      inventory_report(restored.inventory).set("as of", restored.backup_time).set("folder", restored.folder);
  if (!restored.later_crls.empty())
    report.set("later CRLs merged", restored.later_crls).set("revoked again", restored.revoked_again);
  return report
      .set("taken back",
           "every change since the backup: accounts that were disabled or removed work again, and so do "
           "passwords and keys that were replaced, even stolen ones")
      .set(
          "next",
          "before the daemons start, give `sesamectl certificate import-crl` the newest authority.crl of any "
          "other host, repeat those changes, and run `sesamectl maintain`");
}

Result<Report> run_directory_show(const AdminSession& session, const std::string& user) {
  TRY_ASSIGN(found, admin::directory_memberships(session, user));
  for (const std::string& warning : found.warnings) console::warn(cat("sesamectl: ", warning));
  Report report;
  report.set("groups", found.groups).set("roles", found.roles);
  if (!found.list_groups.empty()) report.set("groups through distribution lists", found.list_groups);
  if (!found.list_roles.empty()) report.set("roles through distribution lists", found.list_roles);
  return report;
}

}  // namespace

void OperationCommands::declare(console::Command& top) {
  top.command("status", "Show how the daemons, the store and the keys are").checks(opener_->bind(status));
  top.command("maintain", "Rotate the keys and renew the certificates that are due")
      .flag("--accept-clock", is_forced_, "The clock has jumped, and is right now")
      .checks(opener_->bind(run_maintain, &is_forced_));
  top.command("deploy", "Hand the domain in /etc/sesame to the system's daemons")
      .reports(opener_->bind(deploy));
  top.command("backup", "Write the whole domain, with its keys, to one file")
      .required("FILE", name_, "The file to create")
      .is_secret_output()
      .repeated("--encrypt-to", encrypt_to_,
                "The file of a certificate whose private key can open the backup")
      .is_input()
      .reports(opener_->bind(run_backup, &name_, &encrypt_to_));
  top.command("restore", "Make a domain from a backup")
      .required("FILE", restore_.file, "From `sesamectl backup`")
      .is_input(store::kMaxImageSize)
      .required("DIR", restore_.folder, "Where to put it")
      .is_folder()
      .optional("--key", restore_.key, "The PEM file of a private key that opens an encrypted backup")
      .is_input()
      .flag("--sqlite", restore_.into_sqlite, "Into SQLite, even if it was in LDAP")
      .reports(opener_->locally([this] { return run_restore(restore_); }));
  console::Command directory = top.command("directory", "Ask or follow the organisation's directory");
  declare_directory_commands(directory, *opener_);
  directory.command("show", "Show the groups and roles that the directory gives a user")
      .required("NAME", name_, "The user")
      .reports(opener_->bind(run_directory_show, &name_));
  declare_keys(top.command("key", "List or rotate keys"));
  declare_features(top.command("feature", "List or turn on what an upgrade left off"));
  declare_stores(top.command("store", "Move, migrate or repair the store"));
}

void OperationCommands::declare_keys(console::Command verbs) {
  verbs.command("list", "Show each key's versions").reports(opener_->bind(run_key_list));
  for (const StageCommand& command : kStageCommands) {
    verbs.command(command.verb, command.description)
        .required(
            "KEY", name_,
            "krbtgt, changepw, pas, pvf:HOST, trust:REALM, service-master, password-master, or a service")
        .flag("--force", is_forced_, command.if_forced)
        .reports(opener_->bind(run_stage, &command, &name_, &is_forced_));
  }
}

void OperationCommands::declare_features(console::Command verbs) {
  verbs.command("list", "Show each feature, and whether it is on").reports(opener_->bind(run_feature_list));
  verbs.command("enable", "Turn a feature on, for good")
      .required("NAME", name_, "The feature")
      .reports(opener_->bind(run_feature_enable, &name_));
}

void OperationCommands::declare_stores(console::Command verbs) {
  console::Command kinds = verbs.command("move", "Move the domain to the other kind of store");
  for (const auto kind : {Settings::StoreKind::ldap, Settings::StoreKind::sqlite}) {
    const bool is_ldap = kind == Settings::StoreKind::ldap;
    kinds
        .command(admin::store_kind_name(kind),
                 is_ldap ? "Move the domain into LDAP" : "Move the domain into SQLite")
        .reports(opener_->bind([kind](AdminSession& session) { return run_move(session, kind); }));
  }
  verbs.command("migrate", "Bring the store to this release's format")
      .flag("--raise-format", raises_format_,
            "Every server is upgraded, so allow what earlier releases would ignore")
      .reports(opener_->bind(run_migrate, &raises_format_));
  verbs.command("repair", "Undo changes to an LDAP store that were interrupted")
      .reports(opener_->bind(run_repair));
}

}  // namespace sesame::ctl
