// The handlers of a domain with temporary roles, and the commands that give them, at the fixture's time.
#pragma once

#include "services/admin/commands/commands.hpp"
#include "services/admin/roles/requests.hpp"
#include "tests/revocation/fixture.hpp"

namespace sesame::test {

inline constexpr std::string_view kRolesPolicy = R"(
[users]
erin = { groups = ["engineers"], may_delegate_to = ["web/app"] }
finn = { groups = ["engineers"], roles = ["clerk"] }
lena = { groups = ["leads", "engineers"] }
olga = { groups = ["operators"] }
root = {}
[roles]
clerk = {}
dba = { groups = ["dba"], requesters = ["engineers"], approvers = ["leads"], max_duration = "4h" }
deputy = { groups = ["leads", "engineers"], requesters = ["engineers"], approvers = ["leads"] }
auditor = { groups = ["audit"] }
[services]
"host/db" = {}
"front/app" = { impersonates = ["engineers", "operators"], impersonate_targets = ["api/app"] }
"web/app" = { pvf = "app", run_as = "901", on_revoke = "terminate" }
"api/app" = { pvf = "app", run_as = "901" }
[rules.databases]
services = ["host/db"]
groups = ["dba"]
[administrators]
operators = { groups = ["operators"], may = ["grant"], assigns_roles = ["dba", "deputy"] }
everything = { users = ["root"], may = ["all"] }
)";

class TemporaryRoles : public Revocation {
 protected:
  TemporaryRoles() { edit("", ""); }

  // Replaces the first `old_text` in the policy, and applies it.
  void edit(std::string_view old_text, std::string_view new_text) {
    policy.replace(policy.find(old_text), old_text.size(), new_text);
    apply(policy);
    hear_policy();
  }

  // An empty name stands for a command on the server.
  admin::AdminSession session_of(const std::string& user) {
    admin::AdminContext context{.clock = [this] { return now; }};
    if (!user.empty()) {
      const pac::LoginStanding standing{now, must(store::login_counters(*database, account(user)))};
      context.actor =
          admin::Actor::remote({named(user), account(user).id, standing, {}, now + Seconds(60)}, "test");
    }
    return admin::AdminSession(settings, std::move(context));
  }

  // Returns the command's report as JSON.
  Result<std::string> command(const std::string& user, const admin::Request& request) {
    admin::AdminSession session = session_of(user);
    TRY_ASSIGN(reply, admin::perform(session, request));
    return reply.report.to_json();
  }

  // An empty `span` ends the grant.
  Result<std::string> grant(const std::string& user, const std::string& role, const std::string& span,
                            const std::string& by = "") {
    admin::Request request{"grant", {{"name", {user}}, {"role", {role}}}};
    return command(by, span.empty() ? request.with_flag("end", true) : request.with("for", span));
  }

  bool holds(const std::string& user, const std::string& role) {
    return narrow(whole_login(user), {role}).has_value();
  }

  std::string policy{kRolesPolicy};
};

}  // namespace sesame::test
