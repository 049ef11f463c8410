// Who may invite which host, and what an invitation may replace.
#include "services/store/store.hpp"
#include "services/store/tables.hpp"
#include "tests/joining/fixture.hpp"

namespace sesame::test {
namespace {

constexpr const char* kInviters = R"(
[administrators.builders]
users = ["bob"]
may = ["invite"]
over = ["host/f*"]

[administrators.owners]
users = ["alice"]
may = ["invite", "keytab"]
over = ["host/*"]
)";

Shell administrator(const Domain& domain, const std::string& user) {
  domain.set_password(user);
  domain.shell(user).must_run({"kinit", "-S", "kadmin/admin", user}, cat(kPassword, "\n"));
  return domain.shell(user);
}

Outcome invite_as(const Shell& shell, const Shell::Arguments& arguments) {
  Shell::Arguments command{"sesamectl", "--remote", "host", "invite", "--json"};
  command.insert(command.end(), arguments.begin(), arguments.end());
  return shell.run(command);
}

std::string token_in(const Outcome& outcome) {
  EXPECT_EQ(outcome.status, 0) << outcome.err;
  return fields_of(outcome.out)["token"];
}

TEST_F(Joining, InvitingTakesTheRightAndDiesWithIt) {
  const Shell bob = administrator(domain, "bob");
  EXPECT_REFUSED(invite_as(bob, {"far"}), "does not have the right 'invite'");
  domain.apply(cat(kPolicy, kInviters));
  EXPECT_REFUSED(invite_as(bob, {"near"}), "'invite' over 'host/near'");
  const std::string token = token_in(invite_as(bob, {"far"}));
  const std::string other = token_in(invite_as(bob, {"further"}));

  domain.apply(kPolicy);
  EXPECT_REFUSED(join(token), "no longer holds: 'bob' does not have the right");
  domain.apply(cat(kPolicy, kInviters));
  must_join(token);
  EXPECT_CONTAINS(domain.shell().must_run({"sesamectl", "history", "host/far"}), "bob@EXAMPLE.TEST");
  domain.shell().must_run({"sesamectl", "revoke", "bob"});
  EXPECT_REFUSED(join(other, "other"), "has been revoked");
}

TEST_F(Joining, ReplacingTakesTheRightToEveryKeyThatChangesHands) {
  must_join(invite(), "old");
  domain.apply(cat(kPolicy, kInviters));
  const Shell bob = administrator(domain, "bob");
  const Shell alice = administrator(domain, "alice");
  EXPECT_REFUSED(invite_as(alice, {"far"}), "has a PVF already");
  EXPECT_REFUSED(invite_as(bob, {"far", "--replace"}), "does not have the right 'keytab'");
  const std::string token = token_in(invite_as(alice, {"far", "--replace"}));

  const std::string served = cat(kPolicy, kInviters, "[services.'web/far']\npvf = 'far'\n");
  domain.apply(served);
  EXPECT_REFUSED(invite_as(alice, {"far", "--replace"}), "'keytab' over 'web/far'");
  EXPECT_REFUSED(join(token), "'keytab' over 'web/far'");
  EXPECT_EQ(kinit_as_host("old").status, 0);

  domain.apply(replaced(served, R"("host/*")", R"("host/*", "web/far")"));
  must_join(token);
  EXPECT_REFUSED(there("old").run({"kvno", kHost}), "revoked");
  EXPECT_NE(kinit_as_host("old").status, 0);
  EXPECT_REFUSED(there("old").run({"sesamectl", "maintain"}), "holds no current key");
  EXPECT_EQ(kinit_as_host().status, 0);
}

TEST_F(Joining, NoInvitationTakesWhatIsAnothers) {
  const std::string token = invite();
  domain.apply(cat(kPolicy, R"(
[services."host/far"]
[services."host/off"]
disabled = true
[services."host/moved"]
pvf = "app.example.test"
[services."web/named"]
aliases = ["host/named"]
[users."host/person"]
)"));
  EXPECT_REFUSED(join(token), "has a key for host/far already");

  // This is what another server of an LDAP store records of its keytabs.
  const auto opened = must(store::Store::open(domain.settings(), store::Access::write));
  const store::Record held{
      "server two:/etc/sesame/sesame.toml",
      to_bytes(bytes_of("sesame holdings 1\n2031-05-17T09:30:00Z\npvf/two/EXAMPLE.TEST 1\n"))};
  must(opened->transaction(store::Access::write,
                           [&] { return opened->put_record(store::kLocalTable, held); }));
  for (const auto& [host, words] : {std::pair("app.example.test", "is a server"),
                                    {"two", "is a server"},
                                    {"off", "is disabled"},
                                    {"moved", "is served by"},
                                    {"person", "'host/person' is a user"},
                                    {"Far_Away", "is not a host name"},
                                    {"named", "is an alias"}}) {
    EXPECT_REFUSED(domain.shell().run({"sesamectl", "host", "invite", host, "--replace"}), words);
  }

  must_join(invite({"far", "--replace"}));
  EXPECT_EQ(kinit_as_host().status, 0);
  domain.apply(cat(kPolicy, "[services.'host/far']\npvf = 'far'\n"));
  must_join(invite({"far", "--replace"}), "served");
  EXPECT_FALSE(std::filesystem::exists(far.path("served/keys/host.keytab")));
  there("served").must_run({"sesamectl", "maintain"});
}

}  // namespace
}  // namespace sesame::test
