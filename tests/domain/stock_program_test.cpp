// The plug-in does no harm to a program that merely has it listed, as a mechanism or as the interposer.
#include <unistd.h>

#include <csignal>
#include <filesystem>

#include "libbase/causes/login.hpp"
#include "libtoken/client/served_name.hpp"
#include "tests/support/domain.hpp"

namespace sesame::test {
namespace {

constexpr const char* kAliceInFull = "alice@EXAMPLE.TEST\n";

// The parameter is the file that lists the mechanisms.
class StockProgram : public ::testing::TestWithParam<const char*> {
 protected:
  static bool is_interposed() { return GetParam() == std::string_view("gss-interposer.conf"); }

  Shell listed(const Shell& shell) const {
    return shell.with("GSS_MECH_CONFIG", domain.folder().path(GetParam()));
  }

  Shell with_keytab(const Shell& shell) const {
    const std::string keytab = domain.folder().path("host.keytab");
    domain.shell().must_run({"sesamectl", "keytab", kHost, keytab});
    return shell.with("KRB5_KTNAME", keytab);
  }

  Shell without_pvf(const Shell& shell) const {
    return shell.with(
        "SESAME_CONFIG",
        domain.folder().write("client.toml", "version = 1\nrealm = 'EXAMPLE.TEST'\npvf.socket = 'absent'"));
  }

  static Shell::Arguments program(Shell::Arguments arguments) {
    arguments.insert(arguments.begin(), {"/usr/bin/python3", in_source("tests/domain/stock_program.py")});
    return arguments;
  }

  Outcome run_program(const Shell& shell, const Shell::Arguments& arguments) const {
    return listed(shell).run(program(arguments));
  }

  std::string output_of(const Shell& shell, const Shell::Arguments& arguments) const {
    return listed(shell).must_run(program(arguments));
  }

  std::ptrdiff_t audit_lines(Daemon daemon, const std::string& field, std::string_view value) const {
    return std::ranges::count_if(domain.audit(daemon), [&](Fields line) { return line[field] == value; });
  }

  // Alice has delegated to the service "web", and Bob's login stands for the service's own.
  Shell delegating_alice() const {
    domain.edit("domain.toml", "[users.alice]", cat("[users.alice]\nmay_delegate_to = [\"", kWeb, "\"]"));
    domain.shell().must_run({"sesamectl", "apply"});
    domain.kinit("bob");
    return with_keytab(domain.login("alice", {"--delegate-to", kWeb}));
  }

  Domain domain;
};

TEST_P(StockProgram, AnAcceptorWithNoNameOrKeytabGoesByThatOfAServedService) {
  for (const char* mechanism : {"default", "spnego", "ecma"}) {
    EXPECT_EQ(output_of(domain.shell(), {"acquire", mechanism, "accept"}), cat(kLedger, "@EXAMPLE.TEST\n"));
  }
}

TEST_P(StockProgram, GetsNoCredentialForAServiceWithNoTicketKeyOrPvf) {
  const Shell alice = domain.kinit("alice");
  for (const char* usage : {"initiate", "accept", "both"}) {
    for (const char* mechanism : {"default", "spnego", "kerberos"}) {
      EXPECT_REFUSED(run_program(alice, {"acquire", mechanism, usage, "batch"}), "Major")
          << mechanism << usage;
    }
  }
  for (const char* usage : {"initiate", "accept"}) {
    EXPECT_REFUSED(run_program(alice, {"acquire", "ecma", usage, "host"}), "not served by this host's PVF");
    EXPECT_EQ(output_of(alice, {"acquire", "ecma", usage, "web"}), cat(kWeb, "@EXAMPLE.TEST\n"));
  }
  EXPECT_TRUE(domain.audit(Daemon::pvf).empty()) << "acquiring neither logs in nor fills the log";
}

TEST_P(StockProgram, AServerLearnsAtItsStartThatItsKeytabIsMissing) {
  domain.apply(cat("[services.\"", kHost, "\"]"));
  ASSERT_TRUE(eventually([&] {
    return run_program(domain.shell(), {"acquire", "ecma", "accept"}).status == 1;
  }));
  for (const char* name : {"", "host"}) {
    for (const char* mechanism : {"default", "kerberos"}) {
      EXPECT_REFUSED(run_program(domain.shell(), {"acquire", mechanism, "accept", name}), "absent.keytab");
    }
    EXPECT_CONTAINS(output_of(with_keytab(domain.shell()), {"acquire", "default", "accept", name}), "host");
  }
  EXPECT_REFUSED(run_program(with_keytab(domain.shell()), {"acquire", "default", "accept", "web"}),
                 "web/app.example.test");
}

TEST_P(StockProgram, AUserWhoAsksForBothUsagesGetsWhatSheHas) {
  const Shell alice = domain.kinit("alice");
  EXPECT_EQ(output_of(alice, {"usage_granted", "ecma"}), "both\n");
  EXPECT_EQ(output_of(without_pvf(alice), {"usage_granted", "ecma"}), "initiate\n");
}

TEST_P(StockProgram, OnlyTheRunAsUserOrRootMayAcquireForAService) {
  if (geteuid() != 0) GTEST_SKIP() << "only root can change user";
  domain.apply(cat("services.\"", kWeb, R"(" = { pvf = "app.example.test", run_as = "54321" })"));
  const auto acquire_as = [&](uid_t user, const std::optional<krb::Principal>& name) {
    std::filesystem::permissions(domain.folder().path(), std::filesystem::perms{0755});
    EXPECT_EQ(seteuid(user), 0);
    const bool is_granted = client::check_acceptor(domain.settings(), {name, "/dev/null"}, false).has_value();
    EXPECT_EQ(seteuid(0), 0);
    return is_granted;
  };
  const krb::Principal web{{"web", "app.example.test"}, "EXAMPLE.TEST"};
  ASSERT_TRUE(eventually([&] {
    return !acquire_as(0, krb::Principal{{"ledger", "app.example.test"}, "EXAMPLE.TEST"});
  }));
  for (const auto& name : {std::optional(web), std::optional<krb::Principal>()}) {
    EXPECT_FALSE(acquire_as(54322, name));
    EXPECT_TRUE(acquire_as(54321, name));
    EXPECT_TRUE(acquire_as(0, name));
  }
}

TEST_P(StockProgram, AServiceThatWasJustDeclaredIsServed) {
  domain.apply(R"(services."new/app.example.test".pvf = "app.example.test")");
  EXPECT_OK(client::check_served_initiator(domain.settings(), {{"new", "app.example.test"}, "EXAMPLE.TEST"}));
}

TEST_P(StockProgram, AServedInitiatorWaitsForAPvfThatIsRestarting) {
  domain.stop(Daemon::pvf);
  const std::string trace = domain.folder().write("trace", "");
  const auto server = listed(domain.shell())
                          .with("SESAME_TRACE", trace)
                          .start(program({"acquire", "default", "initiate", "web"}));
  ASSERT_TRUE(eventually([&] { return contains(domain.folder().read("trace"), "to the PVF"); }));
  domain.start(Daemon::pvf);
  EXPECT_EQ(server->wait().out, cat(kWeb, "@EXAMPLE.TEST\n")) << server->err();
}

TEST_P(StockProgram, WithoutAnAnswerFromAPvfOnlyAnAcceptorOnItsHostIsGranted) {
  domain.stop(Daemon::pvf);
  EXPECT_CONTAINS(output_of(domain.shell(), {"acquire", "ecma", "accept", "web"}), kWeb);
  EXPECT_REFUSED(run_program(domain.shell(), {"acquire", "ecma", "accept"}), "has no name");
  EXPECT_REFUSED(run_program(domain.shell(), {"acquire", "ecma", "initiate", "web"}), "cannot reach the PVF");
  for (const char* name : {"", "web"}) {
    EXPECT_REFUSED(run_program(without_pvf(domain.shell()), {"acquire", "default", "accept", name}),
                   "absent.keytab");
  }
}

TEST_P(StockProgram, AllMechanismsTryAPasswordOnceBetweenThem) {
  domain.set_password("alice");
  const Shell server = with_keytab(domain.shell());
  EXPECT_CONTAINS(output_of(server, {"log_in", "spnego", "typo"}), "password");
  EXPECT_EQ(audit_lines(Daemon::as, "reason", name_of(cause::wrong_password)), 1);

  // Each call of the program's is judged, however soon it follows the last.
  const std::string said = output_of(server, {"log_in", "ecma", "typo", "typo", kPassword, "typo"});
  EXPECT_EQ(audit_lines(Daemon::as, "reason", name_of(cause::wrong_password)), 4);
  EXPECT_CONTAINS(said, cat("\n", kAliceInFull, "refused"));
  EXPECT_EQ(output_of(server, {"log_in", "spnego", kPassword}), kAliceInFull);
}

TEST_P(StockProgram, OurMechanismsWaitOnceForASilentPas) {
  const Shell alice = domain.login("alice").with("SESAME_TRACE", domain.folder().path("trace"));
  domain.process(Daemon::pas).signal(SIGSTOP);
  EXPECT_REFUSED(run_program(alice, {"call", "spnego", "nowhere"}), "nowhere/app.example.test");
  const std::string trace = domain.folder().read("trace");
  for (const char* step : {"asking the PAS", "asking the KDS"}) {
    EXPECT_CONTAINS(trace, step);
    EXPECT_EQ(trace.find(step), trace.rfind(step)) << trace;
  }
  EXPECT_CONTAINS(trace, "and it cannot be sought in another domain");
}

TEST_P(StockProgram, ADelegateThatAsksForKerberosOrSpnegoNeverConnectsAsItself) {
  const Shell alice = delegating_alice();
  for (const char* mechanism : {"kerberos", "spnego"}) {
    const std::string said = output_of(alice, {"act_for_caller", mechanism, "FILE:" + domain.cache("bob")});
    EXPECT_CONTAINS(said, "delegated: refused");
    EXPECT_CONTAINS(said, "\nown: bob@EXAMPLE.TEST\nafterwards: bob@EXAMPLE.TEST\n");
  }
}

TEST_P(StockProgram, ADelegateDoesNotFallBackOnItsClientKeytab) {
  const Shell alice = delegating_alice().with("KRB5_CLIENT_KTNAME", domain.folder().path("host.keytab"));
  const Outcome outcome = run_program(alice, {"act_for_caller", "kerberos", "FILE:" + domain.cache("fresh")});
  EXPECT_CONTAINS(outcome.out, "delegated: refused");
  if (!is_interposed()) {
    EXPECT_CONTAINS(outcome.out, cat("afterwards: ", kHost));
  }
}

TEST_P(StockProgram, AThreadGetsItsDefaultLoginBackWhenAnotherReleasesTheDelegation) {
  EXPECT_EQ(output_of(delegating_alice(), {"release_in_another_thread", "FILE:" + domain.cache("bob")}),
            "bob@EXAMPLE.TEST\n");
}

TEST_P(StockProgram, KeepsTheCacheThatItChoseBeforeADelegation) {
  EXPECT_EQ(output_of(delegating_alice(),
                      {"keep_chosen_cache", "FILE:" + domain.cache("nobody"), "FILE:" + domain.cache("bob")}),
            "bob@EXAMPLE.TEST\n");
}

TEST_P(StockProgram, SurvivesEveryNullOrEmptyArgument) {
  const std::string identity = domain.folder().path("alice.pem");
  const std::string service_identity = domain.folder().path("web.pem");
  domain.shell().must_run({"sesamectl", "enroll", "alice", identity});
  domain.shell().must_run({"sesamectl", "enroll", kWeb, service_identity});
  const Shell alice = listed(domain.login("alice"));
  const auto try_all = [&](const Shell& shell, const char* mechanism, const char* route) {
    const Outcome outcome = shell.run(
        {"/usr/bin/python3", in_source("tests/domain/null_arguments.py"), mechanism, route, built("lib")});
    EXPECT_EQ(outcome.out, "done\n") << mechanism << " " << route << "\n" << outcome.err;
  };
  if (is_interposed()) {
    // With no krb5.conf every name, credential and context is on our side of the interposer.
    for (const char* route : {"system", "interposer"})
      try_all(alice.with("KRB5_CONFIG", "/dev/null"), "1.2.840.113554.1.2.2", route);
    return;
  }
  for (const char* route : {"system", "plug-in", "companion"}) try_all(alice, "1.3.12.0.235.4.3.5", route);
  const Shell certified =
      alice.with("SESAME_IDENTITY", identity).with("SESAME_ACCEPTOR_IDENTITY", service_identity);
  for (const char* route : {"system", "plug-in"}) try_all(certified, "1.3.6.1.5.5.1.1", route);
}

INSTANTIATE_TEST_SUITE_P(Listed, StockProgram, ::testing::Values("gss-mech.conf", "gss-interposer.conf"),
                         [](const auto& listing) {
                           return listing.index == 0 ? "AsMechanisms" : "AsInterposer";
                         });

class InterposedProgram : public StockProgram {};

TEST_P(InterposedProgram, ImportsItsExportedContextsAndNames) {
  const Shell alice = domain.kinit("alice");
  for (const char* mechanism : {"kerberos", "spnego"}) {
    EXPECT_EQ(output_of(alice, {"move_context_and_name", mechanism}),
              "hello alice@EXAMPLE.TEST\nalice@EXAMPLE.TEST ['finance', 'staff'] False\n"
              "alice@EXAMPLE.TEST alice@EXAMPLE.TEST\n");
  }
}

INSTANTIATE_TEST_SUITE_P(Listed, InterposedProgram, ::testing::Values("gss-interposer.conf"),
                         [](const auto&) { return "AsInterposer"; });

}  // namespace
}  // namespace sesame::test
