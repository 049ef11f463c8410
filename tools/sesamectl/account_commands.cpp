#include "tools/sesamectl/account_commands.hpp"

#include "libtoken/kerberos/encryption.hpp"
#include "services/admin/policy/bundle.hpp"
#include "services/admin/policy/revoke.hpp"
#include "services/store/lookup.hpp"
#include "tools/console/terminal.hpp"

namespace sesame::ctl {

namespace {

template <class Owner, std::size_t kCount>
void add_lists(Report& report, const std::array<store::List<Owner>, kCount>& lists, const Owner& owner) {
  for (const store::List<Owner>& list : lists) {
    const store::Names& values = owner.*list.values;
    if (!values.empty()) report.set(list.key, list.is_single ? Report(values.front()) : Report(values));
  }
}

void add_limits(Report& report, const store::Limits& limits) {
  if (limits.expires) report.set("expires", format_time(*limits.expires));
  for (const auto& [key, member] : store::kLimitSpans) {
    if (const auto seconds = limits.*member) report.set(key, format_duration(Seconds(*seconds)));
  }
  for (const auto& [key, member] : store::kLimitSwitches) {
    if (limits.*member != store::Limits().*member) report.set(key, limits.*member);
  }
}

void add_login_state(Report& report, const store::LoginState& state, const admin::AdminSession& session) {
  const Settings& settings = session.settings();

  if (const auto expiry = store::password_expiry(state, settings.passwords)) {
    report.set("password_expires", format_time(*expiry));
  }
  if (const auto until = store::locked_until(state, settings.lockout, session.now())) {
    report.set("locked_until", format_time(*until));
  }
  if (state.failures > 0) report.set("wrong_passwords", state.failures);
  if (!state.certificates.empty()) report.set("certificates", state.certificates.size());
}

Report account_report(const admin::AccountDetails& details, const admin::AdminSession& session) {
  const store::Account& account = details.account;
  Report report;
  report.set("name", account.name).set("kind", name_of(account.kind)).set("disabled", account.is_disabled);
  if (account.kind == store::Kind::served) report.set("pvf", account.pvf);
  add_lists(report, store::kProfileLists, details.profile);
  add_limits(report, account.limits);
  add_login_state(report, details.login_state, session);
  store::Names keys;
  for (const admin::AccountDetails::Key& key : details.keys)
    keys.push_back(cat(krb::enctype_name(key.enctype), " (version ", key.version, ")"));
  return report.set("keys", keys);
}

Result<Report> role_report(admin::AdminSession& session, const std::string& name) {
  TRY_ASSIGN(role, admin::show_role(session, name));
  Report report;
  report.set("name", name).set("replaces_groups", role.replaces_groups);
  add_lists(report, store::kRoleLists, role);
  return report;
}

Result<Report> trust_report(admin::AdminSession& session, const std::string& other_realm) {
  TRY_ASSIGN(trust, admin::show_trust(session, other_realm));
  Report report = Report::list();
  for (const admin::AccountDetails& direction : trust.directions) {
    Report shown = account_report(direction, session);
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
  if (kind == admin::EntryKind::role) return role_report(session, name);
  if (kind == admin::EntryKind::trust) return trust_report(session, name);
  TRY_ASSIGN(details, admin::show_account(session, kind, name));
  return account_report(details, session);
}

Result<Report> run_passwd(admin::AdminSession& session, const std::string& name, bool must_change) {
  TRY(admin::check_can_set_password(session, name));
  TRY_ASSIGN(password, console::read_new_password(cat("New password for ", name)));
  TRY_ASSIGN(stored_name, admin::set_password(session, name, password.view(), must_change));
  return Report().set("password set for", stored_name);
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

Result<Report> run_unlock(admin::AdminSession& session, const std::string& name) {
  TRY_ASSIGN(failures, admin::unlock(session, name));
  return Report().set("wrong passwords forgotten", failures);
}

Result<Report> run_revoke(admin::AdminSession& session, const std::string& name) {
  TRY_ASSIGN(revoked, admin::revoke(session, name));
  return Report().set("revoked", revoked.name).set("logins and PACs before", format_time(revoked.before));
}

Result<Report> run_keytab(admin::AdminSession& session, const std::string& name, const std::string& path) {
  TRY_ASSIGN(keys, admin::export_keytab(session, name, path));
  return Report()
      .set("principal", keys.principal.text())
      .set("key version", keys.version)
      .set("keytab", path);
}

}  // namespace sesame::ctl
