// The commands for one user or service, and for lists of them.
#include "services/admin/accounts/account_list.hpp"
#include "services/admin/accounts/lifecycle.hpp"
#include "services/admin/certificates/enrolment.hpp"
#include "services/admin/commands/account_report.hpp"
#include "services/admin/commands/commands.hpp"
#include "services/admin/policy/revoke.hpp"

namespace sesame::admin {
namespace {

EntryKind kind_in(const Request& request) {
  return request.has("service") ? EntryKind::service : EntryKind::user;
}

AccountName name_in(const Request& request) {
  return {request.text("name"), kind_in(request)};
}

Result<Reply> reply_with(std::string_view verb, const Result<AccountOutcome>& outcome) {
  TRY(outcome);
  Report report = Report().set(verb, outcome->name);
  if (!outcome->advice.empty()) report.set("note", outcome->advice);
  return Reply{std::move(report)};
}

void edit_list(store::Names& list, const store::Names& added, const store::Names& removed) {
  list.insert(list.end(), added.begin(), added.end());
  for (const std::string& name : removed) std::erase(list, name);
}

// An empty value unsets a field. The edit borrows the request.
Result<AccountUpdate> update_in(const Request& request) {
  const bool never_expires = request.text("expires") == "never";
  TRY_ASSIGN(expiry, never_expires ? std::optional<Instant>() : time_argument(request, "expires"));
  const auto edit = [&request, expires = expiry](Member& member) {
    store::Profile& profile = member.profile;
    edit_list(profile.groups, request.values("group"), request.values("remove-group"));
    edit_list(profile.roles, request.values("role"), request.values("remove-role"));
    for (const std::string& group : request.values("remove-group")) std::erase(profile.primary_group, group);
    for (const auto& [name, values] :
         {std::pair{"full-name", &profile.full_name}, std::pair{"email", &profile.email},
          std::pair{"password-policy", &profile.password_policy}, std::pair{"run-as", &profile.run_as},
          std::pair{"login-method", &profile.login_methods}, std::pair{"require", &profile.require}}) {
      if (request.has(name)) *values = request.text(name).empty() ? store::Names() : request.values(name);
    }
    if (request.has("expires")) member.account.limits.expires = expires;
    if (!request.has("pvf")) return;
    member.account.pvf = request.text("pvf");
    if (member.account.kind == store::Kind::served) member.account.kind = store::Kind::service;
  };
  return AccountUpdate{edit};
}

Result<Reply> add_command(AdminSession& session, const Request& request) {
  TRY_ASSIGN(update, update_in(request));
  return reply_with("added", add_account(session, kind_in(request), request.text("name"), update));
}

Result<Reply> change_command(AdminSession& session, const Request& request) {
  TRY_ASSIGN(update, update_in(request));
  return reply_with("changed", update_account(session, "change", name_in(request), update));
}

Result<Reply> disable_command(AdminSession& session, const Request& request) {
  return reply_with("disabled", update_account(session, "disable", name_in(request),
                                               {.is_disabled = true, .reason = request.text("reason")}));
}

Result<Reply> enable_command(AdminSession& session, const Request& request) {
  return reply_with("enabled", update_account(session, "enable", name_in(request), {.is_disabled = false}));
}

Result<Reply> rename_command(AdminSession& session, const Request& request) {
  return reply_with("renamed to", rename_account(session, name_in(request), request.text("new-name")));
}

Result<Reply> convert_command(AdminSession& session, const Request& request) {
  return reply_with(request.has("service") ? "now a user" : "now a service",
                    convert_account(session, name_in(request), request.has("keep-keys")));
}

Result<Reply> remove_command(AdminSession& session, const Request& request) {
  return reply_with("removed", delete_account(session, name_in(request)));
}

Result<Reply> restore_command(AdminSession& session, const Request& request) {
  return reply_with("restored", restore_account(session, name_in(request)));
}

Result<Reply> list_command(AdminSession& session, const Request& request) {
  TRY_ASSIGN(within, duration_argument(request, "expiring"));
  TRY_ASSIGN(names, list_accounts(session, {kind_in(request), request.value("group"), request.has("locked"),
                                            request.has("disabled"), within, request.has("removed")}));
  return Reply{Report(names)};
}

Result<Reply> show_command(AdminSession& session, const Request& request) {
  TRY_ASSIGN(details, show_account(session, kind_in(request), request.text("name")));
  return Reply{account_report(details, session)};
}

Result<Reply> passwd_command(AdminSession& session, const Request& request) {
  if (!request.password) return fail(cause::malformed, "the request has no password");
  TRY_ASSIGN(name, set_password(session, request.text("name"), *request.password, request.has("expired")));
  return Reply{Report().set("password set for", name)};
}

Result<Reply> unlock_command(AdminSession& session, const Request& request) {
  TRY_ASSIGN(failures, unlock(session, request.text("name")));
  return Reply{Report().set("wrong passwords forgotten", failures)};
}

Result<Reply> revoke_command(AdminSession& session, const Request& request) {
  TRY_ASSIGN(revoked, revoke(session, request.text("name")));
  return Reply{
      Report().set("revoked", revoked.name).set("logins and PACs before", format_time(revoked.before))};
}

Result<Reply> keytab_command(AdminSession& session, const Request& request) {
  TRY_ASSIGN(exported, export_keys(session, request.text("name")));
  krb::Keytab keytab;
  keytab.add(exported.principal, exported.keys, session.now());
  return Reply{
      Report().set("principal", exported.principal.text()).set("key version", exported.keys.front().version),
      keytab.encode()};
}

Result<Reply> enroll_command(AdminSession& session, const Request& request) {
  TRY_ASSIGN(principal, krb::Principal::parse(request.text("name"), session.settings().realm));
  TRY_ASSIGN(identity, issue_identity(session, request.text("name"), ""));
  return Reply{Report()
                   .set("principal", principal.text())
                   .set("expires", format_time(identity.certificate().not_after())),
               identity.to_pem()};
}

Result<Reply> unenroll_command(AdminSession& session, const Request& request) {
  TRY_ASSIGN(count, unenroll(session, request.text("name")));
  return Reply{Report().set("certificates withdrawn", count)};
}

}  // namespace

std::span<const Command> account_commands() {
  static constexpr auto kCommands = std::to_array<Command>({
      {"add",
       " name service group role full-name email expires password-policy pvf run-as login-method require ",
       add_command},
      {"change",
       " name service group remove-group role remove-role full-name email expires password-policy pvf "
       "run-as login-method require ",
       change_command},
      {"disable", " name service reason ", disable_command},
      {"enable", " name service ", enable_command},
      {"rename", " name service new-name ", rename_command},
      {"convert", " name service keep-keys ", convert_command},
      {"remove", " name service ", remove_command},
      {"restore", " name service ", restore_command},
      {"list", " service group locked disabled expiring removed ", list_command},
      {"show", " name service ", show_command},
      {"passwd", " name expired ", passwd_command},
      {"unlock", " name ", unlock_command},
      {"revoke", " name ", revoke_command},
      {"keytab", " name ", keytab_command},
      {"enroll", " name ", enroll_command},
      {"unenroll", " name ", unenroll_command},
  });
  return kCommands;
}

}  // namespace sesame::admin
