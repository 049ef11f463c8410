#include "tools/sesame/role_requests.hpp"

#include "libbase/settings/settings.hpp"
#include "services/admin/protocol/client.hpp"
#include "tools/login/prompted_login.hpp"

namespace sesame::user {
namespace {

// The variables that the command line sets.
struct RoleRequestArguments {
  std::string role;
  std::string duration;
  std::string reason;
  std::string id;
  std::optional<std::string> decision_reason;
};

Result<Report> ask_admin_server(const admin::Request& request) {
  TRY_ASSIGN(settings, load_client_settings(ClientSettings::default_path()));
  TRY_ASSIGN(server, admin::Client::log_in(settings, console::log_in_again));
  TRY_ASSIGN(reply, server.perform(request));
  return std::move(reply.report);
}

}  // namespace

void declare_role_requests(console::Command& top) {
  const auto given = std::make_shared<RoleRequestArguments>();
  top.command("request", "Ask to hold a role for a time")
      .required("ROLE", given->role, "The role")
      .required("--for", given->duration, "For how long from its approval, such as 30m or 4h")
      .required("--reason", given->reason, "Why, for the approver and the history")
      .reports([given] {
        return ask_admin_server(admin::Request{"request"}
                                    .with("role", given->role)
                                    .with("for", given->duration)
                                    .with("reason", given->reason));
      });
  const auto declare_decision = [&](const std::string& verb, const std::string& description) {
    top.command(verb, description)
        .required("ID", given->id, "The request, as `sesame requests` lists it")
        .optional("--reason", given->decision_reason, "Why, for the requester and the history")
        .reports([given, request = admin::Request{verb}] {
          return ask_admin_server(
              admin::Request(request).with("id", given->id).with("reason", given->decision_reason));
        });
  };
  declare_decision("approve", "Give somebody the role that she has requested");
  declare_decision("deny", "Refuse somebody's request for a role");
  top.command("requests", "List your requests for roles, and those that you may decide").reports([] {
    return ask_admin_server({"requests"});
  });
}

}  // namespace sesame::user
