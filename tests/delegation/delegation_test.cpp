// Delegation as programs use it.
#include <deque>

#include "libbase/causes/pac.hpp"
#include "tests/delegation/fixture.hpp"
#include "tests/domain/mit_spnego.hpp"

namespace sesame::test {
namespace {

TEST_F(Delegating, TheFlagAloneGivesNothingAndSaysSo) {
  domain.kinit("alice");
  const Call plain = reach("web");
  EXPECT_EQ((plain.client.flags | plain.server.flags) & GSS_C_DELEG_FLAG, 0U);
  EXPECT_EQ(plain.server.delegated.get(), nullptr);

  domain.login("alice", {"--delegate-to", "web/h"});
  EXPECT_EQ(attempt("web", nullptr, GSS_C_MUTUAL_FLAG).server.delegated.get(), nullptr);
  EXPECT_EQ(reach("ledger").server.delegated.get(), nullptr);
  const Call chosen = reach("web");
  EXPECT_NE(chosen.client.flags & chosen.server.flags & GSS_C_DELEG_FLAG, 0U);
  EXPECT_REFUSED(domain.shell().run({"sesame", "login", "alice", "--delegate-to", "mail/h"}, kPassword),
                 "does not allow delegation to 'mail/h@R'");
}

TEST_F(Delegating, EachModeCrossesTwoDelegatesAndStaysWithinTheTargets) {
  for (const std::string mode : {"traced", "composite", "simple"}) {
    domain.login("alice", {"--delegate-to", "web/h", "--delegate-to", "mid@h", "--target", "ledger/h",
                           "--delegation", mode});
    const Call web = reach("web");
    const Call mid = reach("mid", web.server.delegated);
    const Call ledger = reach("ledger", mid.server.delegated);
    EXPECT_EQ(ledger.caller(), "alice@R");
    EXPECT_EQ(ledger.values("group"), (Texts{"staff", "finance"}));
    EXPECT_EQ(ledger.values("delegate"), (mode == "traced" ? Texts{"web/h@R", "mid/h@R"} : Texts{"mid/h@R"}))
        << mode;
    EXPECT_EQ(domain.audit(Daemon::pvf).back().at("for"), "alice@R");
    EXPECT_EQ(ledger.server.delegated.get(), nullptr);

    EXPECT_STATUS(attempt("mail", web.server.delegated).status, GSS_S_DEFECTIVE_CREDENTIAL,
                  "not valid at the target 'mail/h@R'");
    EXPECT_TRUE(domain.audited(Daemon::pvf, cause::pac_wrong_target, "mail/h@R"));
  }
}

TEST_F(Delegating, CachedPacsDoNotDisplaceEachOther) {
  domain.login("alice", {"--delegate-to", "web/h", "--delegate-to", "mid/h", "--delegate-to", "queue/h",
                         "--delegation", "traced"});
  const auto delegate_to_each = [] {
    for (const char* service : {"web", "mid", "queue"})
      EXPECT_NE(reach(service).server.delegated.get(), nullptr);
  };
  delegate_to_each();
  const std::string entries = domain.shell("alice").must_run({"klist", "-C"});
  for (int slot = 0; slot < 3; ++slot) EXPECT_CONTAINS(entries, cat("sesame_pac_", slot, " "));
  domain.stop(Daemon::pas);
  delegate_to_each();
}

TEST_F(Delegating, ATracedChainEndsAtItsLimit) {
  domain.login("alice", {"--delegate-to", "web/h", "--delegate-to", "mid/h"});
  std::deque<Call> hops;
  hops.push_back(reach("web"));
  while (hops.size() < 9)
    hops.push_back(reach(hops.size() % 2 == 0 ? "web" : "mid", hops.back().server.delegated));
  EXPECT_EQ(hops.back().values("delegate").size(), 8U);
  EXPECT_STATUS(attempt("ledger", hops.back().server.delegated).status, GSS_S_FAILURE,
                "more than 8 delegates");
}

TEST_F(Delegating, TheCredentialCanBeExportedOrStoredAndServesOnlyItsDelegate) {
  domain.login("alice", {"--delegate-to", "web/h"});
  const Call web = reach("web");
  gss::Name name;
  gss::require(gss::call(gss_inquire_cred, web.server.delegated, name.out(), nullptr, nullptr, nullptr));
  EXPECT_EQ(gss::display(name), "alice@R");

  gss::Output token;
  gss::Credential imported;
  gss::require(gss::call(gss_export_cred, web.server.delegated, token.out()));
  gss::require(gss::call(gss_import_cred, gss::Input(token.text()), imported.out()));
  EXPECT_EQ(reach("ledger", imported).values("delegate"), Texts{"web/h@R"});

  const std::string path = domain.cache("stored");
  gss_key_value_element_desc element{"ccache", path.c_str()};
  const gss_key_value_set_desc store{1, &element};
  gss::require(gss::call(gss_store_cred_into, web.server.delegated, GSS_C_INITIATE, gss::mechanism(), 1U, 0U,
                         &store, nullptr, nullptr));
  EXPECT_CONTAINS(domain.shell("stored").must_run({"sesame", "show"}), "delegated-to: web/h@R");

  // In another process, and under SPNEGO.
  const std::string port = cat(domain.spare_port());
  const auto server = domain.shell().start({"gss-server", "-port", port, "-verbose", "-once", "ledger@h"});
  server->wait_for_err("starting...");
  Shell::Arguments client{"gss-client", "-port", port, "-spnego"};
  if (!mit_spnego_can_fall_back())
    client.insert(client.end(), {"-mech", "{ 1 3 12 0 235 4 3 5 }", "-user", "alice"});
  client.insert(client.end(), {"127.0.0.1", "ledger@h", "hello"});
  domain.shell("stored").must_run(client);
  EXPECT_CONTAINS(server->wait().out, R"(Accepted connection: "alice@R")");

  change_policy(R"("web/h" = { pvf = "h",)",
                cat(R"("web/h" = { pvf = "h", run_as = ")", geteuid() + 1, "\","));
  EXPECT_TRUE(eventually([&] {
    return contains(domain.shell("stored").run({"sesame", "connect", "ledger/h", "--port", port}).err,
                    "may not accept");
  }));
}

TEST_F(Delegating, ADelegateNeverConnectsAsItselfByMistake) {
  domain.login("alice", {"--delegate-to", "web/h"});
  std::optional<Call> web = reach("web");
  domain.login("bob").enter();
  for (const char* oid : {"1.3.6.1.5.5.2", "1.3.12.0.235.4.3.5"}) {
    // Plain Kerberos, which SPNEGO would try first, has no ticket for a name that the domain lacks.
    gss::End client{.credential = oid[4] == '6' ? web->server.delegated.get() : nullptr,
                    .target = "nowhere@h",
                    .oid = gss::oid_of(oid)};
    EXPECT_NE(GSS_ERROR(client.initiate().major), 0U);
  }
  EXPECT_STATUS(attempt("ledger").status, GSS_S_NO_CRED, "holds a delegated credential");
  web.reset();
  EXPECT_EQ(reach("ledger").caller(), "bob@R");
}

TEST_F(Delegating, AServiceThatHoldsNoKeyInitiatesThroughItsPvf) {
  gss::Credential own;
  gss::require(gss::call(gss_acquire_cred, gss::import_name("web@h"), 0U, gss::only_mechanism(),
                         GSS_C_INITIATE, own.out(), nullptr, nullptr));
  const Call call = reach("ledger", own);
  EXPECT_EQ(call.caller(), "web/h@R");
  EXPECT_EQ(call.values("group"), Texts{"frontends"});
  OM_uint32 seconds = 0;
  gss::require(gss::call(gss_context_time, call.server.context, &seconds));
  EXPECT_LE(seconds, 1800U);
}

TEST_F(Delegating, LoginOptionsNarrowThePac) {
  domain.login("alice", {"--pseudonymous", "--group", "finance", "--attribute", "1.3.6.1.4.1.32473.1",
                         "--restriction", "limit=100", "--optional-restriction", "quiet", "--valid-for",
                         "10m", "--target-group", "accounting"});
  const Call call = reach("ledger");
  EXPECT_EQ(call.caller(), "WELLKNOWN/ANONYMOUS@R");
  EXPECT_NE(call.server.flags & GSS_C_ANON_FLAG, 0U);
  EXPECT_EQ(call.values("access-identity"), Texts());
  EXPECT_EQ(call.values("group"), Texts{"finance"});
  EXPECT_EQ(call.values("mandatory-restriction"), Texts{"limit=100"});
  EXPECT_EQ(call.values("optional-restriction"), Texts{"quiet"});
  EXPECT_EQ(gss::attribute_of(call.server.initiator, "urn:oid:1.3.6.1.4.1.32473.1").values, Texts{"secret"});

  const Fields line = domain.audit(Daemon::pvf).back();
  EXPECT_EQ(line.at("client"), "alice@R");
  EXPECT_EQ(call.values("audit-identity"), Texts{"pseudonym-" + line.at("pac")});
  Call again = reach("ledger");
  gss::End client{.target = "ledger@h"};
  gss::require(client.initiate());
  EXPECT_FALSE(contains(client.token + again.server.export_context(), "alice"));

  domain.login("alice", {"--restriction", "limit=100"});
  EXPECT_STATUS(attempt("web").status, GSS_S_DEFECTIVE_CREDENTIAL,
                "does not understand the mandatory restriction 'limit=100'");
}

TEST_F(Delegating, ARolesRestrictionHoldsForPlainKerberosToo) {
  change_policy("clerk = {}", R"(clerk = { restrictions = ["limit=5"] })");
  const Shell alice = domain.kinit("alice");
  const auto log_of = [&](const std::string& service) {
    const std::string port = cat(domain.spare_port());
    const auto server = domain.shell()
                            .with("GSS_MECH_CONFIG", domain.folder().path("gss-interposer.conf"))
                            .start({"gss-server", "-port", port, "-verbose", "-once", service});
    server->wait_for_err("starting...");
    alice.run({"gss-client", "-port", port, "127.0.0.1", service, "hello"});
    return server->wait().out;
  };
  EXPECT_CONTAINS(log_of("ledger@h"), "Attribute urn:sesame:mandatory-restriction Authenticated");
  log_of("web@h");
  EXPECT_TRUE(domain.audited(Daemon::kds, cause::pac_restricted, "limit=5"));
}

TEST_F(Delegating, BothExplainCommandsGiveThePvfsVerdict) {
  const Shell::Arguments choice{"--target", "ledger/h",        "--delegate-to",
                                "web/h",    "--delegate-only", "queue/h"};
  const Shell alice = domain.login("alice", choice);
  const std::map<std::string, std::string> standings{
      {"ledger", "target"}, {"web", "delegate and target"}, {"queue", "delegate only"}, {"mail", ""}};
  for (const auto& [service, acceptor_role] : standings) {
    Shell::Arguments by_policy{"sesamectl", "explain", "alice", service + "/h", "--json"};
    by_policy.insert(by_policy.end(), choice.begin(), choice.end());
    for (const auto& command : {by_policy, {"sesame", "explain", service + "/h", "--json"}}) {
      Fields report = fields_of(alice.must_run(command));
      EXPECT_EQ(report["accepted"] == "true", attempt(service).status.major == GSS_S_COMPLETE) << service;
      EXPECT_EQ(report["as"], acceptor_role);
      EXPECT_CONTAINS(report["rule"], service + "/h@R");
    }
  }
  EXPECT_CONTAINS(alice.must_run({"sesamectl", "explain", "bob", "web/h", "--role", "auditor"}),
                  "reason: role_not_held");
  EXPECT_REFUSED(alice.run({"sesame", "explain", "none/h"}), "is unknown");
}

TEST_F(Delegating, TheGuidesExamplesRun) {
  const Shell alice = domain.login("alice", {"--delegate-to", "web/h"});
  EXPECT_EQ(alice.must_run({"/usr/bin/python3", in_source("examples/delegate.py"), "web@h", "ledger@h"}),
            "caller: alice@R\ngroups: staff finance\nthrough: web/h@R\n");
  EXPECT_EQ(alice.must_run({built("tests/delegation/example_c"), "ledger@h", "finance"}), "group: finance\n");
  EXPECT_REFUSED(alice.run({built("tests/delegation/example_c"), "ledger@h", "root"}),
                 "does not grant the group 'root'");
}

}  // namespace
}  // namespace sesame::test
