// The commands for hosts that join by themselves.
#include "services/admin/commands/commands.hpp"
#include "services/admin/hosts/invitations.hpp"

namespace sesame::admin {
namespace {

Result<Reply> invite_command(AdminSession& session, const Request& request) {
  TRY_ASSIGN(life, duration_argument(request, "for"));
  TRY_ASSIGN(invited, invite_host(session, {request.text("host"), life.value_or(kDefaultInvitationLife),
                                            request.value("server"), request.has("replace")}));
  return Reply{
      Report()
          .set("host", invited.token.host)
          .set("token", invited.token.text())
          .set("expires", format_time(invited.expires))
          .set("next", "on that host, give the token to `sesamectl host join DIR` on standard input")};
}

}  // namespace

std::span<const Command> host_commands() {
  static constexpr auto kCommands = std::to_array<Command>({
      {"invite", " host for server replace ", invite_command},
  });
  return kCommands;
}

}  // namespace sesame::admin
