// Temporary roles as people use them: with the commands, the daemons, a stock sshd and a notify program.
#include <fcntl.h>

#include "libbase/causes/pac.hpp"
#include "services/admin/roles/notifier.hpp"
#include "tests/kerberos/stock_server.hpp"
#include "tests/operations/slapd.hpp"

namespace sesame::test {
namespace {

std::string write_script(const TemporaryFolder& folder, std::string_view body) {
  std::string path = folder.write("notify", cat("#!/bin/sh\ncd ", folder.path(), "\n", body, "\n"));
  std::filesystem::permissions(path, std::filesystem::perms{0755});
  return path;
}

void set_notify_program(const Domain& domain, const std::string& path) {
  domain.edit("sesame.toml", "[admind]\n", cat("[admind]\nnotify = '", path, "'\n"));
  std::filesystem::permissions(domain.settings().path, std::filesystem::perms{0644});
}

class SteppingUp : public StockServer {};

TEST_P(SteppingUp, AnApprovedEngineersShellIsClosedWhenHerTimeEnds) {
  domain.apply(cat("users.'", user, "'.groups = ['engineers', 'leads']\n", R"(
    users.lena.groups = ["leads"]
    roles.dba = { groups = ["dba"], requesters = ["engineers"], approvers = ["leads"] }
    rules.databases = { services = ["host/*"], groups = ["dba"] }
    [services."host/app.example.test"]
    pvf = "app.example.test"
    on_revoke = "terminate"
    run_as = ')",
                   user, "'\n"));
  const TemporaryFolder notices;
  notices.write("told", "");
  set_notify_program(domain, write_script(notices, "cat >> told; exit 3"));
  domain.start(Daemon::admin);
  std::filesystem::permissions(domain.folder().path(), std::filesystem::perms{0755});
  load_mechanisms(domain.folder().read("gss-interposer.conf"));
  const auto signaller = domain.shell().start({"sesame-signald", "--ready-fd", "1"});
  signaller->wait_for_out("\n");
  start_sshd("AuthenticationMethods gssapi-with-mic\nGSSAPIAuthentication yes\n");
  client = domain.kinit(user);
  const Shell lead = domain.kinit("lena");
  const Shell::Arguments ssh = ssh_command("app.example.test", "while echo open; do sleep 0.2; done");
  Shell::Arguments as_dba{"sesame", "run", "--role", "dba", "--"};
  as_dba.insert(as_dba.end(), ssh.begin(), ssh.end());

  const std::string id = fields_of(client.must_run({"sesame", "request", "dba", "--for", "6s", "--reason",
                                                    "a \"slow\" query", "--json"},
                                                   kPassword))
                             .at("id");
  EXPECT_REFUSED(client.run(as_dba), "does not hold the role 'dba'");
  EXPECT_REFUSED(client.run({"sesame", "approve", id}), "other than its maker");
  EXPECT_CONTAINS(lead.must_run({"sesame", "requests"}, kPassword), id);
  const Instant end =
      parse_time(fields_of(lead.must_run({"sesame", "approve", id, "--json"})).at("until")).value();

  const auto shell = client.start(as_dba);
  shell->wait_for_out("open");
  ASSERT_TRUE(eventually([&] { return !shell->is_running(); }));
  EXPECT_GE(current_time(), end);
  // The PVF's other reason to look at a session comes only every 30 seconds.
  EXPECT_LT(current_time(), end + Seconds(10));
  EXPECT_TRUE(
      eventually([&] { return bool{domain.audited(Daemon::pvf, cause::role_not_held, "role ended")}; }));
  EXPECT_REFUSED(client.run(as_dba), "only until");
  EXPECT_REFUSED(lead.run({"sesame", "deny", id, "--reason", "too late"}), "already been approved");

  domain.process(Daemon::admin).wait_for_err("exited with status 3");
  ASSERT_TRUE(eventually([&] { return std::ranges::count(notices.read("told"), '\n') == 2; }));
  const std::string told = notices.read("told");
  const Fields asked = fields_of(told.substr(0, told.find('\n')));
  EXPECT_EQ(asked.at("event"), "request");
  EXPECT_EQ(asked.at("id"), id);
  EXPECT_EQ(asked.at("reason"), "a \"slow\" query");
  const Fields approved = fields_of(told.substr(told.find('\n')));
  EXPECT_EQ(approved.at("event"), "approve");
  EXPECT_EQ(approved.at("actor"), "lena@EXAMPLE.TEST");
}

INSTANTIATE_TEST_SUITE_P(Roles, SteppingUp, ::testing::ValuesIn(setups_of_sshd({true})), name_of_setup);
GTEST_ALLOW_UNINSTANTIATED_PARAMETERIZED_TEST(SteppingUp);

TEST(GrantCommand, IsNeitherFailedNorHeldUpByTheNotifyProgram) {
  Domain domain({.policy = cat(kPolicy, "[administrators.all]\nusers = ['alice']\nmay = ['all']\n")});
  const TemporaryFolder notices;
  set_notify_program(domain, notices.path("notify"));
  const Shell::Arguments grant{"sesamectl", "grant", "bob", "auditor", "--for", "1h"};
  EXPECT_CONTAINS(domain.shell().must_run(grant), "cannot run it");
  EXPECT_TRUE(
      ends_with_error(domain.shell().run({"sesamectl", "grant", "bob", "auditor"}), 2, "for how long"));
  const Shell bob = domain.kinit("bob");
  bob.must_run({"sesame", "run", "--role", "auditor", "--", "true"});

  // The program finishes only once the command has.
  notices.write("told", "");
  write_script(notices, "until [ -e go ]; do sleep 0.05; done; rm go; cat > told");
  const auto expect_event = [&](std::string_view event) {
    notices.write("go", "");
    EXPECT_TRUE(eventually([&] { return bool{contains(notices.read("told"), cat(R"("event":")", event))}; }));
  };
  domain.shell().must_run(grant);
  expect_event("grant");
  domain.start(Daemon::admin);
  domain.kinit("alice").must_run({"sesamectl", "--remote", "grant", "bob", "auditor", "--end"}, kPassword);
  expect_event("end-grant");
  EXPECT_REFUSED(bob.run({"sesame", "run", "--role", "auditor", "--", "true"}), "does not hold");
}

TEST(RolesOnLdap, AreRequestedApprovedAndRemovedWithTheirRole) {
  const std::string users = "users.erin.groups = ['engineers']\nusers.lena.groups = ['leads']\n";
  const std::string role = "roles.dba = { requesters = ['engineers'], approvers = ['leads'] }\n";
  std::optional<Slapd> slapd;
  Domain domain({.policy = users + role, .starts = false});
  make_ldap_certificate(domain.folder());
  slapd.emplace(domain.folder(), SlapdOptions{{cat("ldaps://127.0.0.1:", domain.spare_port())}});
  domain.folder().write("sesame.toml", domain.folder().read("sesame.toml") +
                                           ldap_store_section(domain.folder(), {slapd->url()}));
  for (const char* name : {"erin", "lena"}) domain.set_password(name);
  domain.shell().must_run({"sesamectl", "store", "move", "ldap"});
  for (const Daemon daemon : {Daemon::as, Daemon::kds, Daemon::pas, Daemon::admin}) domain.start(daemon);
  const Shell erin = domain.kinit("erin");
  const Shell lena = domain.kinit("lena");

  const Shell::Arguments request{"sesame", "request", "dba", "--for", "1h", "--reason", "a test", "--json"};
  const std::string id = fields_of(erin.must_run(request, kPassword)).at("id");
  lena.must_run({"sesame", "approve", id}, kPassword);
  EXPECT_REFUSED(lena.run({"sesame", "deny", id}), "already been approved");
  EXPECT_TRUE(eventually([&] {
    return erin.run({"sesame", "run", "--role", "dba", "--", "true"}).status == 0;
  }));

  // One change both edits the holder and takes her grant away.
  domain.apply(users + "users.erin.full_name = 'Erin Ode'\n");
  const std::string shown = domain.shell().must_run({"sesamectl", "user", "show", "erin"});
  EXPECT_CONTAINS(shown, "Erin Ode");
  EXPECT_FALSE(contains(shown, "dba"));
  domain.shell().must_run({"sesamectl", "history", "--check"});
}

TEST(NotifyProgram, InheritsNothingAndIsKilledAtItsTimeLimit) {
  const TemporaryFolder folder;
  const Descriptor file = must(open_file(folder.write("private", ""), O_RDONLY));
  const Descriptor inheritable(fcntl(file.get(), F_DUPFD, 20));
  ASSERT_GE(inheritable.get(), 0);
  Shell().with("SESAME_PRIVATE", "value").enter();
  const std::string reporting = write_script(folder, "{ cat; env; ls -l /proc/self/fd; } > seen");
  EXPECT_OK(admin::run_notify_program(reporting, "the notice", Seconds(60)));
  const std::string seen = folder.read("seen");
  EXPECT_CONTAINS(seen, "the notice");
  EXPECT_FALSE(contains(seen, "SESAME_PRIVATE"));
  EXPECT_FALSE(contains(seen, folder.path("private")));

  EXPECT_FAILS(
      admin::run_notify_program(write_script(folder, "sleep 1000"), "", std::chrono::milliseconds(50)),
      cause::io_failure, "killed after");
}

}  // namespace
}  // namespace sesame::test
