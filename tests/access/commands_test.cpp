// `sesame run`, both `explain` commands, `who-can` and `apply`, as a person uses them.
#include <csignal>
#include <filesystem>

#include "tests/support/domain.hpp"

namespace sesame::test {
namespace {

constexpr const char* kRulesPolicy = R"(users.alice = { groups = ["staff"], roles = ["clerk", "dba"] }
users.bob = { groups = ["staff"], expires = "2040-01-01" }
users.carol = { groups = ["dba"], expires = "2040-01-01" }
roles = { clerk = {}, dba = { groups = ["dba"] } }
services."host/db1" = { aliases = ["host/first"] }
services."host/app" = {}
services."web/app" = { pvf = "app.example.test", groups = ["dba"] }
[rules.databases]
services = ["host/db*"]
groups = ["dba"]
)";

class Commands : public ::testing::Test {
 protected:
  Outcome try_policy(std::string_view old_text, std::string_view new_text,
                     const char* option = "--dry-run") const {
    std::string policy = kRulesPolicy;
    policy.replace(policy.find(old_text), old_text.size(), new_text);
    return domain.shell().run(
        {"sesamectl", "apply", "--json", option, domain.folder().write("tried.toml", policy)});
  }

  Domain domain{{.policy = kRulesPolicy}};
};

TEST_F(Commands, RunGivesACommandItsOwnCacheAndItsOwnStatus) {
  const Shell alice = domain.kinit("alice").with("SESAME_IDENTITY", "/some/file");
  const Outcome ran =
      alice.run({"sesame", "run", "--role", "dba", "--", "sh", "-c",
                 "kvno -q host/db1 && printf %s \"$SESAME_IDENTITY${KRB5CCNAME#FILE:}\"; exit 7"});
  EXPECT_EQ(ran.status, 7) << ran.err;
  ASSERT_TRUE(ran.out.ends_with("/cache") && !ran.out.starts_with("/some")) << ran.out;
  EXPECT_FALSE(std::filesystem::exists(std::filesystem::path(ran.out).parent_path()));
  EXPECT_REFUSED(alice.run({"kvno", "host/db1"}), "KDC policy rejects request");

  EXPECT_TRUE(ends_with_error(alice.run({"sesame", "run", "--", "no-such-program"}), 127, "cannot run"));
  EXPECT_EQ(alice.run({"sesame", "run", "--", "sh", "-c", "kill -TERM $$"}).status, 128 + SIGTERM);
  EXPECT_TRUE(ends_with_error(alice.run({"sesame", "run"}), 2, "name the command"));
  EXPECT_REFUSED(alice.run({"sesame", "run", "--role", "root", "--", "true"}),
                 "does not hold the role 'root'");
  EXPECT_REFUSED(
      alice.run({"sesame", "run", "--role", "clerk", "--", "sesame", "run", "--role", "dba", "--", "true"}),
      "only a new login can widen it");
  EXPECT_REFUSED(domain.shell().run({"sesame", "run", "--", "true"}), "not logged in");
}

TEST_F(Commands, RunPassesASignalOnAndStillRemovesTheCache) {
  const auto running = domain.kinit("alice").start(
      {"sesame", "run", "--", "sh", "-c", "echo \"${KRB5CCNAME#FILE:}\"; exec sleep 60"});
  running->wait_for_out("/cache\n");
  running->signal(SIGTERM);
  const Outcome ended = running->wait();
  EXPECT_EQ(ended.status, 128 + SIGTERM);
  EXPECT_FALSE(std::filesystem::exists(std::filesystem::path(ended.out).parent_path()));
}

TEST_F(Commands, RunKeepsAServedApplicationsLoginFresh) {
  EXPECT_EQ(
      try_policy(R"(pvf = "app.example.test",)", R"(pvf = "app.example.test", lifetime = "6s",)", "--prune")
          .status,
      0);
  const std::string out = domain.shell().must_run(
      {"sesame", "run", "--service", "web/app", "--", "sh", "-c", "sleep 7 && kvno host/db1 && klist"});
  EXPECT_CONTAINS(out, "Default principal: web/app@EXAMPLE.TEST");
  EXPECT_REFUSED(domain.shell().run({"sesame", "run", "--service", "host/app", "--", "true"}), "not served");
  EXPECT_REFUSED(domain.shell().run({"sesame", "run", "--service", "web/app", "--target", "host/app", "--",
                                     "kvno", "host/db1"}),
                 "KDC policy rejects");
}

TEST_F(Commands, ValidForEndsTheLoginAndItsRenewalByTheKdcsClock) {
  domain.set_password("alice");
  const Shell behind = domain.shell("alice").at_time(current_time() - std::chrono::hours(3));
  const Instant before = whole_seconds(current_time());
  behind.must_run({"sesame", "login", "alice", "--valid-for", "30m"}, kPassword);
  Fields shown = fields_of(behind.must_run({"sesame", "show", "--json"}));
  for (const char* field : {"tickets.0.expires", "tickets.0.renewable-until"}) {
    EXPECT_GE(parse_time(shown[field]), before + std::chrono::minutes(29)) << field;
    EXPECT_LE(parse_time(shown[field]), current_time() + std::chrono::minutes(31)) << field;
  }
}

TEST_F(Commands, ExplainSpeaksOfRulesAndCheckMakesNoAFailure) {
  const Shell alice = domain.kinit("alice");
  for (Shell::Arguments command : {Shell::Arguments{"sesame", "explain", "host/first"},
                                   {"sesamectl", "explain", "alice", "host/first"}}) {
    EXPECT_CONTAINS(alice.must_run(command), "rule: rule databases admits only the group dba");
    command.emplace_back("--check");
    EXPECT_REFUSED(alice.run(command), "rule databases admits only the group dba");
  }
  const char* yes = "rule databases admits the group dba to host/db1@EXAMPLE.TEST";
  EXPECT_CONTAINS(alice.must_run({"sesamectl", "explain", "alice", "host/db1", "--role", "dba", "--check"}),
                  yes);
  EXPECT_CONTAINS(
      alice.must_run({"sesame", "run", "--role", "dba", "--", "sesame", "explain", "host/db1", "--check"}),
      yes);
  EXPECT_REFUSED(alice.run({"sesamectl", "explain", "carol", "host/db1", "--forwarded", "--check"}),
                 "admits no forwarded login");
}

TEST_F(Commands, WhoCanListsEachWayInAtATime) {
  Fields now = fields_of(domain.shell().must_run({"sesamectl", "who-can", "host/first", "--json"}));
  EXPECT_EQ(now["service"], "host/db1@EXAMPLE.TEST");
  EXPECT_EQ(
      cat(now["accounts.0.name"], " ", now["accounts.0.only with the role"], " ", now["accounts.0.rule"]),
      "alice dba databases");
  EXPECT_EQ(cat(now["accounts.1.name"], " ", now["accounts.2.name"], " ", now["accounts.3.name"]),
            "carol web/app ");
  EXPECT_FALSE(
      contains(domain.shell().must_run({"sesamectl", "who-can", "host/db1", "--at", "2041-01-01"}), "carol"));
  EXPECT_TRUE(ends_with_error(domain.shell().run({"sesamectl", "who-can", "host/db1", "--at", "soon"}), 2,
                              "--at takes a time"));
  EXPECT_REFUSED(domain.shell().run({"sesamectl", "who-can", "host/none"}), "is unknown");
}

TEST_F(Commands, WhoCanListsAUserWhoseRoleHidesTheGroupThatLetsHerIn) {
  domain.shell().must_run(
      {"sesamectl", "apply",
       domain.folder().write(
           "more.toml",
           "users.dave = { groups = ['dba'], roles = ['visitor'] }\nroles.visitor.groups = ['guests']\n")});
  Fields shown = fields_of(domain.shell().must_run({"sesamectl", "who-can", "host/db1", "--json"}));
  EXPECT_EQ(cat(shown["accounts.2.name"], " ", shown["accounts.2.only with --group"]), "dave true");
  domain.kinit("dave").must_run({"sesame", "run", "--group", "dba", "--", "kvno", "host/db1"});
}

TEST_F(Commands, ADryRunShowsEachFieldAndWhoGainsOrLoses) {
  Fields shown = fields_of(try_policy("\"]\ngroups = [\"dba\"]", "\"]\ngroups = [\"staff\"]").out);
  EXPECT_EQ(cat(shown["fields.0.entry"], ": ", shown["fields.0.field"], " ", shown["fields.0.from"], " ",
                shown["fields.0.to"]),
            R"(rule databases: groups ["dba"] ["staff"])");
  EXPECT_EQ(shown["access.0.service"], "host/db1");
  EXPECT_EQ(shown["access.0.gained by"], "alice,bob");
  EXPECT_EQ(shown["access.0.lost by"], "alice in the role dba,carol,web/app");
  EXPECT_FALSE(shown.contains("access.1.service"));
  EXPECT_REFUSED(domain.kinit("bob").run({"kvno", "host/db1"}), "KDC policy rejects request");

  shown = fields_of(try_policy(R"(carol = { groups = ["dba"])", R"(carol = { groups = ["staff"])").out);
  EXPECT_EQ(cat(shown["fields.0.entry"], " ", shown["access.0.lost by"]), "user carol carol");
}

TEST_F(Commands, AMistakeInARuleIsReportedWithItsLine) {
  const std::vector<std::array<const char*, 3>> mistakes{
      {"host/db*", "host/db?", ":9: the pattern 'host/db?' is malformed"},
      {"host/db*", "host/**", ":9: the pattern 'host/**' is malformed"},
      {"host/db*", "host/*@OTHER", ":9: the pattern 'host/*@OTHER' is malformed"},
      {"host/db*", "hots/*", ":9: there is no service that matches 'hots/*'"},
      {"host/db*", "host/db2", ":9: there is no service 'host/db2'"},
      {"host/db*", "host/first", ":9: 'host/first' is an alias"},
      {"[\"host/db*\"]", "[]", ":9: the rule 'databases' names no service"},
      {"\ngroups = [\"dba\"]", "\n", ":8: the rule 'databases' does not say whom it admits"},
      {"\ngroups = [\"dba\"]", "\nusers = ['alcie']", ":10: there is no user 'alcie'"},
      {"\ngroups = [\"dba\"]", "\nroles = ['root']", ":10: there is no role 'root'"},
      {"\ngroups = [\"dba\"]", "\ngroups = ['dba@OTHER']", ":10: there is no trust with 'OTHER'"},
      {"\ngroups = [\"dba\"]", "\nusers = ['*']\nrequire = ['totp']", ":11: there is no indicator 'totp'"},
      {"\ngroups = [\"dba\"]", "\nusers = ['*']\nrequire = []", ":11: 'require' is empty"},
      {"users.alice", "default_access = 'no'\nusers.alice", ":1: 'default_access' must be"},
      {"clerk = {}", "clerk = { delegates = ['web/app'] }", ":4: a role needs both"},
  };
  for (const auto& [old_text, new_text, words] : mistakes)
    EXPECT_REFUSED(try_policy(old_text, new_text), words);
  EXPECT_CONTAINS(fields_of(try_policy("\ngroups = [\"dba\"]", "\ngroups = ['dab']").out)["warnings"],
                  "tried.toml:10: nobody has the group 'dab'");
}

TEST_F(Commands, APatternThatMatchesNothingIsAWarningBesideOneThatDoes) {
  EXPECT_CONTAINS(fields_of(try_policy("\"host/db*\"", "'host/db*', 'postgress/*'").out)["warnings"],
                  "tried.toml:9: no service matches 'postgress/*'");
}

TEST_F(Commands, RulesSurviveExportAndAreKeptUnlessPruned) {
  EXPECT_EQ(try_policy("users.alice", "default_access = 'deny'\nusers.alice", "--prune").status, 0);
  const std::string exported = domain.shell().must_run({"sesamectl", "export"});
  Fields shown = fields_of(domain.shell().must_run(
      {"sesamectl", "apply", "--prune", "--json", domain.folder().write("exported.toml", exported)}));
  EXPECT_EQ(shown["added"] + shown["changed"] + shown["removed"], "");

  const std::string_view rule =
      std::string_view(kRulesPolicy).substr(std::string_view(kRulesPolicy).find("[rules"));
  EXPECT_EQ(fields_of(try_policy(rule, "", "--force").out)["kept"], "rule databases,default_access deny");
  const Shell bob = domain.kinit("bob");
  EXPECT_REFUSED(bob.run({"kvno", "host/app"}), "KDC policy rejects request");
  EXPECT_EQ(fields_of(try_policy(rule, "", "--prune").out)["removed"], "rule databases");
  bob.must_run({"kvno", "host/app", "host/db1"});
}

}  // namespace
}  // namespace sesame::test
