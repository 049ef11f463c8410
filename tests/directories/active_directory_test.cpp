// Active Directory's groups, as Samba's domain controller gives them.
#include "services/store/features.hpp"
#include "tests/directories/samba.hpp"
#include "tests/directories/tree.hpp"

namespace sesame::test {
namespace {

constexpr const char* kAliceInSamba = "cn=Alice,ou=people,dc=ad,dc=test";
constexpr const char* kDistributionList = "groupType: 2";

std::string samba_group(std::string_view name, std::string_view member, std::string_view more = "") {
  return cat("dn: ", name, ",dc=ad,dc=test\nobjectClass: group\nmember: ", member, "\n", more, "\n\n");
}

// Alice's primary group is Main, which therefore does not list her. She is in Behind only through a list.
class SambaGroups : public ::testing::Test {
 protected:
  SambaGroups() {
    dc.change(cat(SambaDc::user("Alice"), samba_group("cn=Main,ou=groups", kAliceInSamba),
                  samba_group("cn=Top\\, Inc,ou=groups", "cn=Main,ou=groups,dc=ad,dc=test"),
                  samba_group("cn=Team,ou=groups", kAliceInSamba),
                  samba_group("cn=clerk,ou=roles", "cn=Team,ou=groups,dc=ad,dc=test"),
                  samba_group("cn=News,ou=groups", kAliceInSamba, kDistributionList),
                  samba_group("cn=Behind,ou=groups", "cn=News,ou=groups,dc=ad,dc=test"),
                  samba_group("cn=auditor,ou=roles", "cn=News,ou=groups,dc=ad,dc=test")));
    const std::string token = dc.as_administrator(
        {"ldapsearch", "-LLL", "-b", "cn=Main,ou=groups,dc=ad,dc=test", "-s", "base", "primaryGroupToken"});
    dc.change(cat("dn: ", kAliceInSamba, "\nchangetype: modify\nreplace: primaryGroupID\nprimaryGroupID",
                  token.substr(token.rfind(':'))));
  }

  PrivateNetwork network;
  SambaDc dc{network};
};

TEST_F(SambaGroups, IncludeThePrimaryGroupAndKeepDistributionListsApart) {
  const TemporaryFolder folder;
  Settings::Directory settings =
      must(Settings::load(folder.write("sesame.toml", "realm = 'R'" + dc.section()))).directory;
  settings.page_size = 1;
  for (const Names& membership :
       {Names{"memberOf"}, Names{"member"}, Names{"member", "uniqueMember", "memberUid", "gidNumber"}}) {
    settings.membership = membership;
    const auto found = must(store::Directory(settings).memberships_of("alice"));
    EXPECT_EQ(found.groups, (Names{"Main", "Team", "Top, Inc"})) << join(membership);
    EXPECT_EQ(found.roles, Names{"clerk"});
    EXPECT_EQ(found.list_groups, (Names{"Behind", "News"}));
    EXPECT_EQ(found.list_roles, Names{"auditor"});
    EXPECT_EQ(found.warnings, Names{});
  }

  // At the root the server refers to its other partitions, and the built-in groups are within the base.
  settings.user_base = settings.group_base = "dc=ad,dc=test";
  for (const char* attribute : {"memberOf", "member"}) {
    settings.membership = {attribute};
    store::Directory directory(settings);
    EXPECT_EQ(must(directory.memberships_of("alice")).groups,
              (Names{"Domain Users", "Main", "Team", "Top, Inc", "Users"}));
    EXPECT_EQ(must(directory.memberships_of("sesame")).groups, (Names{"Domain Users", "Users"}));
  }

  ldap::Client client(settings, settings.reader);
  EXPECT_FAILS(client.search({.base = "dc=ad,dc=test", .filter = ldap::Filter::equal("cn", "Alice")}),
               cause::directory_failure, "refers a search");
  const auto ranged =
      must(client.search({.base = kAliceInSamba, .is_subtree = false, .attributes = {"memberOf;range=0-0"}}));
  EXPECT_EQ(ranged.at(0).values("memberOf").size(), 3U);
}

TEST_F(SambaGroups, ThroughDistributionListsCountOnlyUntilTheFeatureIsOn) {
  Domain domain({.policy = R"(
    users = { alice = {}, bob = {} }
    roles.clerk = {}
    services."host/news" = {}
    rules.news = { services = ["host/news"], groups = ["Behind"] }
    administrators.news = { groups = ["News"], may = ["unlock"] })",
                 .starts = false});
  dc.change(SambaDc::user("bob"));
  domain.folder().write("sesame.toml", domain.folder().read("sesame.toml") + dc.section());
  const auto writer = must(store::Store::open(domain.settings(), store::Access::write));
  must(writer->transaction(store::Access::write, [&] {
    return writer->remove_record(store::kFeatureTable, store::kSecurityGroups.name);
  }));
  for (const Daemon daemon : {Daemon::as, Daemon::kds, Daemon::pas, Daemon::admin}) domain.start(daemon);
  const Shell root = domain.shell();
  const Shell::Arguments show{"sesamectl", "directory", "show", "alice"};
  const Shell::Arguments who_can{"sesamectl", "who-can", "host/news"};
  const Shell::Arguments unlock{"sesamectl", "--remote", "user", "unlock", "bob"};

  const Shell alice = domain.login("alice");
  EXPECT_CONTAINS(alice.must_run({"sesame", "show"}), "Behind, Main, News, Team");
  alice.must_run({"kvno", "host/news"});
  alice.must_run(unlock, kPassword);
  EXPECT_CONTAINS(root.must_run(show), "groups: Behind, Main, News, Team");
  EXPECT_CONTAINS(root.must_run(who_can), "name: alice");

  root.must_run({"sesamectl", "feature", "enable", "security-groups"});
  EXPECT_CONTAINS(domain.login("alice").must_run({"sesame", "show"}), "group: Main, Team");
  EXPECT_REFUSED(alice.run({"kvno", "host/news"}), "KDC policy rejects");
  EXPECT_EQ(alice.run(unlock, kPassword).status, 1);
  EXPECT_CONTAINS(root.must_run(show), "groups through distribution lists: Behind, News");
  EXPECT_FALSE(contains(root.must_run(who_can), "name: alice"));
}

}  // namespace
}  // namespace sesame::test
