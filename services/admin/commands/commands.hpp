// The everyday commands, which are the same on a server and through the administration server.
#pragma once

#include "services/admin/protocol/messages.hpp"
#include "services/admin/session.hpp"

namespace sesame::admin {

// One command. Its function calls operations that check the actor's rights.
struct Command {
  std::string_view name;
  // These are the names of the arguments that it takes, each between spaces.
  std::string_view arguments;
  Result<Reply> (*run)(AdminSession& session, const Request& request);
};

// These return the commands of each subject.
std::span<const Command> account_commands();
std::span<const Command> history_commands();
std::span<const Command> role_commands();
std::span<const Command> host_commands();
std::span<const Command> otp_commands();

// Carries out a request. It fails for a command or an argument that this release does not know.
Result<Reply> perform(AdminSession& session, const Request& request);

// These read an argument that is a time or a length of time, if it is there.
Result<std::optional<Instant>> time_argument(const Request& request, std::string_view name);
Result<std::optional<Seconds>> duration_argument(const Request& request, std::string_view name);

// Reads an option that is a time, or an age such as "2h", if it is there.
Result<std::optional<Instant>> time_or_age(std::string_view option, const std::optional<std::string>& text,
                                           Instant now);

}  // namespace sesame::admin
