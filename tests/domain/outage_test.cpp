// What a client is told when a daemon is dead or hung, and that all is well once it is back.
#include <csignal>

#include "tests/support/domain.hpp"

namespace sesame::test {
namespace {

class Outage : public ::testing::Test {
 protected:
  void expect_named(Daemon daemon, const std::string& name_and_address,
                    const std::function<Outcome()>& attempt) {
    domain.ensure_password("alice");
    domain.process(daemon).signal(SIGSTOP);
    EXPECT_REFUSED(attempt(), name_and_address) << "hung";
    domain.kill(daemon);
    EXPECT_REFUSED(attempt(), name_and_address) << "dead";
    domain.start(daemon);
    const Outcome after = attempt();
    EXPECT_EQ(after.status, 0) << after.err;
  }

  void expect_login_to_name(Daemon daemon, std::string_view name, const std::vector<Endpoint>& addresses) {
    expect_named(daemon, cat("cannot reach the ", name, " at ", addresses.at(0).text()), [&] {
      return domain.shell("alice").within(5).run({"sesame", "login", "alice"}, kPassword);
    });
  }

  // What the service's side says. The caller learns only that it was refused.
  Outcome serve(const Shell& caller) {
    const std::string port = cat(domain.spare_port());
    const auto server = domain.shell().start({"sesame", "serve", kWeb, "--port", port, "--once"});
    server->wait_for_err("serving");
    const Outcome called = caller.within(5).run({"sesame", "connect", kWeb, "--port", port});
    Outcome served = server->wait();
    EXPECT_EQ(called.status, served.status) << called.err;
    return served;
  }

  Domain domain;
};

TEST_F(Outage, OfTheKdsIsNamedWithinFiveSeconds) {
  expect_login_to_name(Daemon::kds, "KDS", domain.settings().servers.kds);
}

TEST_F(Outage, OfTheAsIsNamedWithinFiveSeconds) {
  expect_login_to_name(Daemon::as, "AS", domain.settings().servers.as);
}

TEST_F(Outage, OfThePasIsNamedWithinFiveSeconds) {
  expect_login_to_name(Daemon::pas, "PAS", domain.settings().servers.pas);
}

TEST_F(Outage, OfThePvfIsNamedWithinFiveSeconds) {
  const Shell alice = domain.login("alice");
  expect_named(Daemon::pvf, "cannot reach the PVF at " + domain.settings().pvf.socket,
               [&] { return serve(alice); });
}

TEST_F(Outage, IsNamedToAStockProgramToo) {
  const Shell alice = domain.kinit("alice");
  domain.stop(Daemon::pas);
  EXPECT_REFUSED(
      alice.within(5).run({"/usr/bin/python3", in_source("tests/domain/read_privileges.py"), "web"}),
      "cannot reach the PAS at " + domain.settings().servers.pas.at(0).text());
}

TEST_F(Outage, OfEveryServerSparesAUserWhoHasHerTicketAndPac) {
  const Shell alice = domain.login("alice");
  ASSERT_EQ(serve(alice).status, 0);
  for (const Daemon daemon : kDaemons) domain.kill(daemon);
  domain.start(Daemon::pvf);
  EXPECT_CONTAINS(serve(alice).out, "urn:sesame:role: clerk");
}

}  // namespace
}  // namespace sesame::test
