#include "tools/sesamectl/role_and_trust_commands.hpp"

#include "services/admin/commands/account_report.hpp"
#include "services/admin/policy/bundle.hpp"
#include "tools/console/terminal.hpp"

namespace sesame::ctl {
namespace {

Result<Report> trust_report(admin::AdminSession& session, const std::string& other_realm) {
  TRY_ASSIGN(trust, admin::show_trust(session, other_realm));
  Report report = Report::list();
  for (const admin::AccountDetails& direction : trust.directions) {
    Report shown = admin::account_report(direction, session);
    if (trust.bundle)
      shown.set("fingerprint", admin::fingerprint_of(*trust.bundle)).set("pas", trust.bundle->pas);
    report.add(shown);
  }
  return report;
}

}  // namespace

Result<Report> run_list(admin::AdminSession& session, admin::EntryKind kind) {
  TRY_ASSIGN(names, admin::list_entries(session, kind));
  return Report(names);
}

Result<Report> run_show(admin::AdminSession& session, admin::EntryKind kind, const std::string& name) {
  if (kind == admin::EntryKind::trust) return trust_report(session, name);
  TRY_ASSIGN(role, admin::show_role(session, name));
  return admin::role_report(role);
}

Result<Report> run_trust_password(admin::AdminSession& session, const std::string& other_realm) {
  TRY(admin::check_can_set_trust_password(session, other_realm));
  TRY_ASSIGN(password, console::read_new_password(cat("Password shared with ", other_realm)));
  TRY_ASSIGN(principals, admin::set_trust_password(session, other_realm, password.view()));
  return Report().set("password set for", principals);
}

Result<Report> run_trust_export(admin::AdminSession& session, const std::string& path,
                                const store::Names& addresses) {
  TRY_ASSIGN(bundle, admin::export_bundle(session, path, addresses));
  return Report()
      .set("realm", session.settings().realm)
      .set("file", path)
      .set("pas", bundle.pas)
      .set("fingerprint", bundle.fingerprint);
}

}  // namespace sesame::ctl
