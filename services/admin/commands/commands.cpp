#include "services/admin/commands/commands.hpp"

#include "libbase/causes/context.hpp"

namespace sesame::admin {

Result<Reply> perform(AdminSession& session, const Request& request) {
  for (const std::span<const Command> commands :
       {account_commands(), history_commands(), role_commands(), host_commands(), otp_commands()}) {
    const auto command = std::ranges::find(commands, request.command, &Command::name);
    if (command == commands.end()) continue;
    for (const Argument& argument : request.arguments) {
      if (command->arguments.find(cat(" ", argument.name, " ")) != std::string_view::npos) continue;
      return fail(cause::unsupported, quote(request.command), " takes no ", quote(argument.name),
                  " in this release");
    }
    return command->run(session, request);
  }
  return fail(cause::unsupported, "there is no command ", quote(request.command), " in this release");
}

Result<std::optional<Instant>> time_argument(const Request& request, std::string_view name) {
  const std::optional<Instant> time = parse_time(request.text(name));
  if (time || !request.has(name)) return time;
  return fail(cause::bad_usage, "--", name, " takes a time such as 2031-05-17 or 2031-05-17T09:30:00Z");
}

Result<std::optional<Seconds>> duration_argument(const Request& request, std::string_view name) {
  const std::optional<Seconds> span = parse_duration(request.text(name));
  if (span || !request.has(name)) return span;
  return fail(cause::bad_usage, "--", name, " takes a length of time such as 30m, 4h or 7d");
}

Result<std::optional<Instant>> time_or_age(std::string_view option, const std::optional<std::string>& text,
                                           Instant now) {
  if (!text) return std::optional<Instant>();
  if (const auto time = parse_time(*text)) return time;
  if (const auto age = parse_duration(*text)) return std::optional<Instant>(now - *age);
  return fail(cause::bad_usage, option,
              " must be like 2031-05-17 or 2031-05-17T09:30:00Z, or an age such as 2h, and not ",
              quote(*text));
}

}  // namespace sesame::admin
