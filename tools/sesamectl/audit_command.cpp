#include "tools/sesamectl/audit_command.hpp"

#include "services/admin/commands/commands.hpp"
#include "tools/console/terminal.hpp"

namespace sesame::ctl {
namespace {

constexpr auto kAuditVerdicts = std::to_array<std::string_view>({"granted", "refused", "challenged"});
constexpr auto kLeadingAuditFields = std::to_array<std::string_view>({"version", "time", "event", "verdict"});

// A stranger chooses some values, so one that could pass for several fields is put in quotation marks.
std::string audit_word(std::string_view text) {
  const auto is_plain = [](char c) { return c > ' ' && c <= '~' && c != '"'; };
  if (!text.empty() && std::ranges::all_of(text, is_plain)) return std::string(text);
  std::string escaped;
  for (const char c : text) {
    if (c == '"' || c == '\\') escaped += '\\';
    escaped += c;
  }
  return cat("\"", printable(escaped), "\"");
}

std::string audit_line_text(const std::string& log, const admin::AuditLine& line) {
  std::string text =
      cat(format_time(line.time), " ", audit_word(log), " ", audit_word(line.text_of_field("event")), " ",
          audit_word(line.text_of_field("verdict")));
  for (const admin::AuditLine::Field& field : line.fields) {
    if (std::ranges::count(kLeadingAuditFields, field.name) == 0)
      text += cat(" ", audit_word(field.name), "=", audit_word(field.text));
  }
  return text + '\n';
}

std::string audit_line_json(const std::string& log, const admin::AuditLine& line) {
  Report report;
  for (const admin::AuditLine::Field& field : line.fields) {
    report.set(field.name,
               field.is_number ? Report(parse_number(field.text).value_or(0)) : Report(field.text));
  }
  return report.set("log", log).to_json();
}

}  // namespace

void AuditCommand::declare(console::Command& top) {
  top.command("audit", "Search the audit logs of this host's daemons")
      .repeated("FILE", files_,
                "The logs to search, plain or gzipped (default: this host's, with their rotated copies)")
      .is_streamed_input()
      .optional("--user", query_.user, "Who asked, or was acted for")
      .optional("--service", query_.service, "What was asked for, such as web/app.example.test")
      .optional("--since", since_, "The first time to show: a date, a time in UTC, or an age such as 2h")
      .optional("--until", until_, "The first time to leave out")
      .optional("--verdict", query_.verdict, "granted, refused or challenged")
      .optional("--event", query_.event, "Such as login, ticket, pac or accept")
      .optional("--limit", limit_, "Stop after this many lines")
      .flag("--json", as_json_, "Report as JSON")
      .runs([this] { return run(); });
}

Result<> AuditCommand::read_conditions() {
  TRY_ASSIGN(since, admin::time_or_age("--since", since_, current_time()));
  TRY_ASSIGN(until, admin::time_or_age("--until", until_, current_time()));
  if (since && until && *since >= *until) {
    return fail(cause::bad_usage,
                "--until must be later than --since; a date alone means that day's first second");
  }
  query_.since = since;
  query_.until = until;
  if (query_.verdict && std::ranges::count(kAuditVerdicts, *query_.verdict) == 0) {
    return fail(cause::bad_usage, "--verdict must be granted, refused or challenged, and not ",
                quote(*query_.verdict));
  }
  if (query_.user == "" || query_.service == "" || query_.event == "")
    return fail(cause::bad_usage, "--user, --service and --event may not be empty");
  if (limit_) max_lines_ = parse_number(*limit_).value_or(0);
  if (max_lines_ == 0) return fail(cause::bad_usage, "--limit must be a number above 0");
  return {};
}

Result<> AuditCommand::print_matches(admin::AuditSearch& search) const {
  std::uint64_t matches = 0;
  const auto print_line = [&](const std::string& log, const admin::AuditLine& line) -> Result<bool> {
    if (++matches > max_lines_) return false;
    const std::string_view before = matches == 1 ? "[\n" : ",\n";
    TRY(console::print(as_json_ ? cat(before, audit_line_json(log, line)) : audit_line_text(log, line)));
    return true;
  };
  Result<> outcome = search.run(query_, print_line);
  if (as_json_) TRY(console::print(std::string_view(matches == 0 ? "[]\n" : "\n]\n")));
  for (const std::string& warning : search.warnings()) console::warn(cat("sesamectl: ", warning));
  if (matches > max_lines_) console::warn(cat("sesamectl: more lines match than the first ", max_lines_));
  return outcome;
}

Result<> AuditCommand::run() {
  TRY(read_conditions());
  const auto open_host_logs = [this](const admin::AdminSession& session) {
    query_.local_realm = session.settings().realm;
    return admin::AuditSearch::of_host(session.settings());
  };
  // Files that are named may come from another host, and need no domain.
  TRY_ASSIGN(search, files_.empty() ? opener_->bind(open_host_logs)() : admin::AuditSearch::of_files(files_));
  return print_matches(search);
}

}  // namespace sesame::ctl
