// The user's command, and the demonstration that is made of it.
#include <filesystem>

#include "libtoken/client/login.hpp"
#include "tests/support/domain.hpp"
#include "tests/support/gss.hpp"

namespace sesame::test {
namespace {

Fields report_of(const Shell& shell, Shell::Arguments arguments) {
  arguments.insert(arguments.begin(), "sesame");
  arguments.emplace_back("--json");
  return fields_of(shell.must_run(arguments));
}

// What the web service learns of a caller.
Fields as_served(Domain& domain, const Shell& caller) {
  const std::string port = cat(domain.spare_port());
  const auto server = domain.shell().start({"sesame", "serve", kWeb, "--port", port, "--once", "--json"});
  server->wait_for_err("serving");
  caller.must_run({"sesame", "connect", kWeb, "--port", port});
  return fields_of(server->wait().out);
}

TEST(Sesame, LoginChoosesTheRoleAndTheTargets) {
  const Domain domain;
  const Fields clerk = report_of(domain.login("alice"), {"show"});
  EXPECT_EQ(clerk.at("principal"), "alice@EXAMPLE.TEST");
  EXPECT_EQ(clerk.at("tickets.0.service"), "krbtgt/EXAMPLE.TEST@EXAMPLE.TEST");
  EXPECT_EQ(clerk.at("pac.role"), "clerk");
  EXPECT_EQ(clerk.at("pac.group"), "staff,finance");

  const Fields narrowed =
      report_of(domain.login("alice", {"--target", kWeb, "--target", "host@app.example.test"}), {"show"});
  EXPECT_EQ(narrowed.at("pac.valid-at"), cat(kWeb, "@EXAMPLE.TEST,", kHost, "@EXAMPLE.TEST"));

  const Shell alice = domain.login("alice", {"--role", "auditor"});
  EXPECT_REFUSED(alice.run({"sesame", "login", "alice", "--role", "auditor", "--target", kWeb}, kPassword),
                 "the role 'auditor' is not valid at the target");
  const Fields auditor = report_of(alice, {"show"});  // The failure left her login alone.
  EXPECT_EQ(auditor.at("pac.role"), "auditor");
  EXPECT_EQ(auditor.at("pac.group"), "ledger-read");
  EXPECT_EQ(auditor.at("pac.valid-at"), cat(kLedger, "@EXAMPLE.TEST"));

  EXPECT_EQ(report_of(domain.kinit("alice"), {"show"}).at("pac.role"), "clerk");
}

TEST(Sesame, AServiceLogsInWithAKeytab) {
  Domain domain;
  const Shell host = domain.shell("host");
  const std::string keytab = domain.folder().path("host.keytab");
  host.must_run({"sesamectl", "keytab", kHost, keytab});
  host.must_run({"sesame", "login", kHost, "--keytab", keytab});
  EXPECT_EQ(as_served(domain, host).at("urn:sesame:access-identity"), kHost);
}

TEST(Sesame, TheCacheIsPrivateUntilLogoutRemovesIt) {
  namespace fs = std::filesystem;
  const Domain domain;
  const Shell alice = domain.login("alice");
  EXPECT_EQ(fs::status(domain.cache("alice")).permissions(), fs::perms::owner_read | fs::perms::owner_write);
  EXPECT_EQ(report_of(alice, {"logout"}).at("removed"), domain.cache("alice"));
  EXPECT_FALSE(fs::exists(domain.cache("alice")));
  EXPECT_EQ(report_of(alice, {"logout"}).at("removed"), "");
  EXPECT_REFUSED(alice.run({"sesame", "connect", kWeb}), "not logged in");
}

TEST(Sesame, InspectDecodesTokensTicketsAndPacs) {
  const Domain domain;
  domain.login("alice").enter();
  const auto inspect = [&](std::string_view bytes) {
    return fields_of(Shell().must_run({"sesame", "inspect", "-", "--json"}, bytes));
  };
  gss::End client;
  gss::End server;
  gss::require(client.initiate());
  const std::string first = client.token;
  gss::require(server.accept(first));
  gss::require(client.initiate(server.token));
  gss::End refusing;
  refusing.accept(first);

  EXPECT_EQ(inspect(first).at("pacs.0.group"), "staff,finance");
  EXPECT_EQ(inspect(server.token).at("kind"), "TargetResultToken");
  EXPECT_CONTAINS(inspect(refusing.token).at("meaning"), "replay");
  EXPECT_EQ(inspect(client.get_mic("m")).at("kind"), "MICToken");
  EXPECT_EQ(inspect(client.wrap("m")).at("kind"), "WrapToken");
  EXPECT_EQ(inspect(client.delete_context()).at("kind"), "ContextDeleteToken");

  auto login = must(client::Login::open(must(client::Cache::by_default())));
  EXPECT_EQ(inspect(text_of(must(login.pac(domain.settings())).pac)).at("pac.role"), "clerk");
  EXPECT_EQ(inspect(text_of(login.contents().entries.at(0).ticket)).at("contents.realm"), "EXAMPLE.TEST");
  for (const std::string& junk : {std::string(), std::string("hello"), first.substr(0, 100)}) {
    EXPECT_REFUSED(Shell().run({"sesame", "inspect", "-"}, junk), "cannot inspect");
  }
}

TEST(Sesame, NeitherInspectNorShowNorTheTraceRevealsAKey) {
  Domain domain;
  domain.set_password("alice");
  const Shell alice = domain.shell("alice").with("SESAME_TRACE", domain.folder().path("trace"));
  const std::string keytab = domain.folder().path("alice.keytab");
  std::string said = alice.must_run({"sesame", "login", "alice"}, kPassword);
  said += alice.must_run({"sesamectl", "keytab", "alice", keytab});
  as_served(domain, alice);
  said += alice.must_run({"sesame", "inspect", keytab}) +
          alice.must_run({"sesame", "inspect", domain.cache("alice")}) + alice.must_run({"sesame", "show"}) +
          domain.folder().read("trace");
  for (const char* words :
       {"kind: keytab", "kind: credential cache", "asking the KDS at", "asking the PAS at",
        "initiating as alice@EXAMPLE.TEST", "using the cached PAC"}) {
    EXPECT_CONTAINS(said, words);
  }

  const auto expect_hidden = [&](ByteView key) {
    EXPECT_FALSE(contains(said, to_hex(key.first(8))) || contains(said, text_of(key)));
  };
  expect_hidden(bytes_of(kPassword));
  for (const krb::LongTermKey& held : must(krb::load_keys(keytab, {{"alice"}, "EXAMPLE.TEST"}))) {
    expect_hidden(held.key.bytes());
  }
  const auto cache = must(must(client::Cache::named(domain.cache("alice")))->read());
  for (const krb::CacheEntry& entry : cache->entries) {
    if (entry.is_ticket()) expect_hidden(entry.key.value);
  }
}

TEST(Sesame, AUserInAThousandGroupsHasThemAllAndASmallTicket) {
  std::vector<std::string> groups(1000);
  for (std::size_t i = 0; i < groups.size(); ++i) groups[i] = cat("department-of-things-", i);
  const std::string listed = cat("groups = ['", join(groups, "', '"), "']\n");
  Domain domain({.policy = cat(kPolicy, "[users.carol]\nlogin_methods = ['timestamp']\n", listed,
                               "[users.dinah]\n", listed)});
  const Shell carol = domain.kinit("carol");
  EXPECT_EQ(as_served(domain, carol).at("urn:sesame:group"), join(groups, ","));
  EXPECT_CONTAINS(carol.must_run({"klist"}), kWeb);
  const auto ticket_size = [&](const char* user) {
    const auto cache = must(must(client::Cache::named(domain.cache(user)))->read());
    return cache->ticket_for({{"web", "app.example.test"}, "EXAMPLE.TEST"})->ticket.size();
  };
  EXPECT_LT(ticket_size("carol"), 600U);

  // A login by SPAKE adds its indicator to the ticket.
  EXPECT_EQ(as_served(domain, domain.kinit("dinah")).at("urn:sesame:indicator"), "hardened");
  EXPECT_LT(ticket_size("dinah"), 750U);
}

TEST(Sesame, ExitsWithTwoForWrongUsageAndOneForAFailure) {
  for (const Shell::Arguments& wrong : {Shell::Arguments{"sesame"},
                                        {"sesame", "enter"},
                                        {"sesame", "login"},
                                        {"sesame", "show", "--jsno"},
                                        {"sesame", "connect", kWeb, "--port", "70000"}}) {
    const Outcome outcome = Shell().run(wrong);
    EXPECT_TRUE(ends_with_error(outcome, 2, "--help"));
    EXPECT_EQ(outcome.out, "");
  }
  EXPECT_CONTAINS(Shell().must_run({"sesame", "--help"}), "login");
  const TemporaryFolder empty;
  EXPECT_REFUSED(Shell().with("SESAME_CONFIG", empty.path("sesame.toml")).run({"sesame", "show"}),
                 "set SESAME_CONFIG");
}

TEST(Demo, ShowsALoginAServiceAndARefusalAndLeavesNothingBehind) {
  const TemporaryFolder scratch;
  const Ports ports;
  // The pipe stays open, and `cat` waits, for as long as anything that the demonstration started is running.
  const Ports other_ports;
  const Outcome demo =
      run({"env", "TMPDIR=" + scratch.path(), cat("SESAME_DEMO_PORT=", ports.base()),
           cat("SESAME_DEMO_OTHER_PORT=", other_ports.base()), "timeout", "120", "bash", "-o", "pipefail",
           "-c", R"("$0" --programs "$1" 9>&1 | cat)", in_source("tools/demo"), built("bin")});
  EXPECT_EQ(demo.status, 0);
  EXPECT_EQ(demo.err, "");
  for (const char* words :
       {"principal: alice@EXAMPLE.TEST", "valid-at: ledger/", "urn:sesame:group: ledger-read",
        "the PAC is not valid at the target 'web/", "urn:sesame:delegate: web/",
        "refused: the target refused: the PAC is not valid at this target", "KDC policy rejects request",
        "rule databases admits only the group dba", "host/db1.example.test@EXAMPLE.TEST: kvno = 1",
        "only with the role: dba", "the PAC has been revoked", "urn:sesame:group: staff@EXAMPLE.TEST\n"}) {
    EXPECT_CONTAINS(demo.out, words);
  }
  expect_no_sanitizer_report(demo.out);
  EXPECT_TRUE(std::filesystem::is_empty(scratch.path()));
}

}  // namespace
}  // namespace sesame::test
