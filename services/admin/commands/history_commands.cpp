// The commands that answer an auditor: what was changed, and who could reach a service.
#include "services/admin/commands/commands.hpp"
#include "services/admin/history/events.hpp"
#include "services/admin/history/past_policy.hpp"
#include "services/admin/policy/reach.hpp"

namespace sesame::admin {
namespace {

constexpr std::size_t kMaxProblemsTold = 100;

Report describe_way(const WayIn& way) {
  Report report = Report().set("name", way.name);
  if (!way.role.empty()) report.set(way.is_default ? "role" : "only with the role", way.role);
  if (way.until) report.set("until", format_time(*way.until));
  if (way.needs_own_group) report.set("only with --group", true);
  if (!way.require.empty()) report.set("requires one of", way.require);
  if (!way.admission.rule.empty()) report.set("rule", way.admission.rule);
  return report.set("admitted as", way.admission.matched_by);
}

Report describe_event(const Event& event) {
  Report fields = Report::list();
  for (const history::Note& field : event.fields) {
    Report change = Report().set("field", field.field);
    if (!field.from.empty()) change.set("from", field.from);
    if (!field.to.empty()) change.set("to", field.to);
    fields.add(std::move(change));
  }
  return Report()
      .set("time", format_time(event.author.time))
      .set("actor", event.author.actor)
      .set("source", event.author.source)
      .set("action", event.author.action)
      .set("subject", event.subject)
      .set("kind", event.kind)
      .set("effect", event.effect)
      .set("changes", std::move(fields));
}

Result<Reply> history_command(AdminSession& session, const Request& request) {
  TRY_ASSIGN(since, time_or_age("--since", request.value("since"), session.now()));
  TRY_ASSIGN(until, time_or_age("--until", request.value("until"), session.now()));
  TRY_ASSIGN(events, list_events(session, {request.value("name"), request.value("actor"), since, until}));
  Report report = Report::list();
  for (const Event& event : events) report.add(describe_event(event));
  return Reply{std::move(report)};
}

Result<Reply> check_history_command(AdminSession& session, const Request& request) {
  TRY_ASSIGN(check, check_history(session, request.values("expect")));
  Report report =
      Report().set("entries", check.entries).set("heads", check.heads).set("intact", check.problems.empty());
  if (const std::size_t count = check.problems.size(); count > kMaxProblemsTold) {
    check.problems.resize(kMaxProblemsTold);
    check.problems.push_back(cat("and ", count - kMaxProblemsTold, " more"));
  }
  return Reply{std::move(report), {}, std::move(check.problems)};
}

Result<Reply> who_can_command(AdminSession& session, const Request& request) {
  TRY_ASSIGN(time, time_argument(request, "at"));
  TRY_ASSIGN(reach, who_can(session, request.text("service"), time));
  Report accounts = Report::list();
  for (const WayIn& way : reach.ways) accounts.add(describe_way(way));
  Report report;
  report.set("service", reach.service).set("at", format_time(reach.at)).set("accounts", std::move(accounts));
  if (!reach.from_other_domains.empty()) report.set("from other domains", reach.from_other_domains);
  store::Names limits;
  if (reach.history_begins) {
    limits.push_back(
        cat("the history begins at ", format_time(*reach.history_begins), ", so the policy is that of then"));
  }
  if (time && !session.settings().directory.urls.empty())
    limits.emplace_back("the directory's groups are today's");
  if (!limits.empty()) report.set("note", join(limits, "; "));
  return Reply{std::move(report)};
}

}  // namespace

std::span<const Command> history_commands() {
  static constexpr auto kCommands = std::to_array<Command>({
      {"history", " name actor since until ", history_command},
      {"check-history", " expect ", check_history_command},
      {"who-can", " service at ", who_can_command},
  });
  return kCommands;
}

}  // namespace sesame::admin
