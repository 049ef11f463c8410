// The commands for temporary roles: requests, decisions and grants.
#include "libbase/causes/context.hpp"
#include "services/admin/commands/commands.hpp"
#include "services/admin/roles/grants.hpp"
#include "services/admin/roles/notifier.hpp"
#include "services/admin/roles/requests.hpp"

namespace sesame::admin {
namespace {

Report describe_request(const RoleRequest& request) {
  Report report;
  report.set("id", request.id)
      .set("state", request.state())
      .set("user", request.user)
      .set("role", request.role)
      .set("seconds", request.seconds)
      .set("reason", request.reason)
      .set("requested", format_time(request.made));
  const std::optional<RoleDecision>& decision = request.decision;
  if (!decision) return report.set("expires", format_time(request.expires()));
  report.set("decided_by", decision->approver).set("decided", format_time(decision->time));
  if (!decision->reason.empty()) report.set("decision_reason", decision->reason);
  if (decision->until) report.set("until", format_time(*decision->until));
  return report;
}

// Tells the site's program of a change that has been committed, and returns the command's reply. A command
// has no log, so there a failure is a note in the report.
Reply announced(const AdminSession& session, std::string_view event, Report report) {
  const std::string& program = session.settings().admind.notify;
  if (program.empty()) return {std::move(report)};
  Report notice = report;
  notice.set("version", 1)
      .set("event", event)
      .set("realm", session.settings().realm)
      .set("actor", session.actor().name)
      .set("time", format_time(session.now()));
  std::string input = cat(notice.to_json(), "\n");
  if (session.context().is_daemon) {
    notify_in_background(program, std::move(input));
  } else if (const Result<> told = notify_from_command(program, input); !told) {
    report.set("note", cat("the notify program ", quote(program), " failed: ", told.error().message));
  }
  return {std::move(report)};
}

Result<Seconds> duration_wanted(const Request& request) {
  TRY_ASSIGN(duration, duration_argument(request, "for"));
  if (!duration) return fail(cause::bad_usage, "say for how long, as in --for 1h");
  return *duration;
}

Result<Reply> request_command(AdminSession& session, const Request& request) {
  TRY_ASSIGN(duration, duration_wanted(request));
  TRY_ASSIGN(made, request_role(session, request.text("role"), duration, request.text("reason")));
  return announced(session, "request", describe_request(made));
}

Result<Reply> decide_command(AdminSession& session, const Request& request) {
  TRY_ASSIGN(decided, decide_role_request(session, request.text("id"), request.command == "approve",
                                          request.text("reason")));
  return announced(session, request.command, describe_request(decided));
}

Result<Reply> requests_command(AdminSession& session, const Request& /*request*/) {
  TRY_ASSIGN(requests, list_role_requests(session));
  Report report = Report::list();
  for (const RoleRequest& each : requests) report.add(describe_request(each));
  return Reply{std::move(report)};
}

Result<Reply> grant_command(AdminSession& session, const Request& request) {
  const bool ends = request.has("end");
  if (ends && request.has("for")) return fail(cause::bad_usage, "give --for or --end, and not both");
  TRY_ASSIGN(duration, ends ? Seconds(0) : duration_wanted(request));
  const std::string name = request.text("name");
  const std::string role = request.text("role");
  const std::string reason = request.text("reason");
  TRY_ASSIGN(grant, ends ? end_grant(session, name, role, reason)
                         : grant_role(session, name, role, duration, reason));
  Report report;
  report.set("user", grant.user).set("role", grant.role).set("until", format_time(grant.until));
  if (!reason.empty()) report.set("reason", reason);
  return announced(session, ends ? "end-grant" : "grant", std::move(report));
}

}  // namespace

std::span<const Command> role_commands() {
  static constexpr auto kCommands = std::to_array<Command>({
      {"request", " role for reason ", request_command},
      {"approve", " id reason ", decide_command},
      {"deny", " id reason ", decide_command},
      {"requests", " ", requests_command},
      {"grant", " name role for end reason ", grant_command},
  });
  return kCommands;
}

}  // namespace sesame::admin
