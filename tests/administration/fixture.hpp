// A domain with a help desk, and sessions in which its users give commands without a daemon.
#pragma once

#include "libbase/causes/context.hpp"
#include "libbase/causes/login.hpp"
#include "services/admin/commands/commands.hpp"
#include "services/admin/policy/apply.hpp"
#include "services/revocation/revocations.hpp"
#include "tests/support/domain.hpp"

namespace sesame::test {

inline constexpr const char* kOrganisation = R"(
users.ada = { groups = ["admins", "students"] }
users.desk = { groups = ["helpdesk", "students"] }
users.registrar = { groups = ["registry"] }
users.lead = { groups = ["leads", "students"] }
users.sam = { groups = ["students"] }
users.tess = { groups = ["staff"] }
roles.dba = { groups = ["dba"] }
roles.operator = { groups = ["admins"] }
roles.tutor = {}
services."host/app.example.test" = { groups = ["helpdesk"] }
services."web/app.example.test" = { pvf = "app.example.test" }
rules.web = { services = ["web/app.example.test"], groups = ["students"] }
administrators.all = { groups = ["admins"], may = ["all"] }
administrators.helpdesk = { groups = ["helpdesk"], may = ["show", "passwd", "unlock"], over_groups = ["students"] }
administrators.leads = { groups = ["leads"], may = ["history"] }

[administrators.registry]
groups = ["registry"]
may = ["show", "passwd", "add", "change", "disable", "enable", "rename", "remove", "restore"]
over_groups = ["students"]
assigns_groups = ["class-*"]
assigns_roles = ["tutor"]
)";

// Makes a request from its command and pairs of a name and a value. An empty value makes a flag.
inline admin::Request request_of(const std::string& command,
                                 const std::vector<std::pair<std::string, std::string>>& arguments) {
  admin::Request request{command};
  for (const auto& [name, value] : arguments) {
    const auto earlier = std::ranges::find(request.arguments, name, &admin::Argument::name);
    if (earlier != request.arguments.end()) {
      earlier->values.push_back(value);
    } else {
      request.arguments.push_back({name, value.empty() ? store::Names() : store::Names{value}});
    }
  }
  return request;
}

class Organisation : public ::testing::Test {
 protected:
  using Arguments = std::vector<std::pair<std::string, std::string>>;

  store::Account account(const std::string& name) const { return must(database->account(name)).value(); }

  // Returns the login that the user would have if she logged in now.
  rights::Login login_of(const std::string& user) const {
    return {must(krb::Principal::parse(user, "EXAMPLE.TEST")),
            account(user).id,
            {now, must(store::login_counters(*database, account(user)))},
            {},
            now + std::chrono::minutes(15)};
  }

  Result<Fields> send(admin::Actor actor, const std::string& command, const Arguments& arguments,
                      std::string_view password = "") {
    session.act_as(std::move(actor));
    admin::Request request = request_of(command, arguments);
    if (!password.empty()) request.password = bytes_of(password);
    TRY_ASSIGN(reply, admin::perform(session, request));
    if (!reply.problems.empty()) return fail(cause::bad_integrity, join(reply.problems));
    return fields_of(reply.report.to_json());
  }

  Result<Fields> as(const std::string& user, const std::string& command, const Arguments& arguments,
                    std::string_view password = "") {
    return send(admin::Actor::remote(login_of(user), "192.0.2.7"), command, arguments, password);
  }

  Result<Fields> on_server(const std::string& command, const Arguments& arguments,
                           std::string_view password = "") {
    return send({"root", "kdc"}, command, arguments, password);
  }

  // Applies the organisation's policy with more lines before it.
  Result<admin::AppliedPolicy> apply_with(std::string_view more) {
    session.act_as({"root", "kdc"});
    return admin::apply(
        session,
        {.file = domain.folder().write("domain.toml", cat(more, "\n", kOrganisation)), .prune = true});
  }

  bool has_password(const std::string& user, std::string_view password) const {
    auto keyring = must(store::Keyring::open(domain.settings(), *database, store::KeyAccess::all_keys));
    return store::is_among(bytes_of(password), must(keyring.keys_of(account(user))), 1);
  }

  Result<> check_login(const std::string& user, const rights::Login& login) const {
    return store::check_login(*database, account(user), login.standing);
  }

  Domain domain{{.policy = kOrganisation, .starts = false}};
  Instant now = whole_seconds(current_time()) + std::chrono::minutes(1);
  admin::AdminSession session{domain.settings(), {.clock = [this] { return now; }, .is_daemon = true}};
  std::unique_ptr<store::Store> database = must(store::Store::open(domain.settings(), store::Access::write));
};

}  // namespace sesame::test
