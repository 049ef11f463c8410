// The ways in which OpenLDAP records and spells a membership.
#include "libbase/causes/pac.hpp"
#include "tests/directories/tree.hpp"

namespace sesame::test {
namespace {

using Membership = Tree;

constexpr const char* kByMemberOf = "membership = 'memberOf'";

std::string posix_group(std::string_view name, int number, std::string_view member) {
  return cat("dn: cn=", name, ",ou=groups,o=sesame\nobjectClass: posixGroup\ngidNumber: ", number,
             "\nmemberUid: ", member, "\n\n");
}

std::string unique_group(std::string_view name, std::string_view member) {
  return cat("dn: cn=", name, ",ou=groups,o=sesame\nobjectClass: groupOfUniqueNames\nuniqueMember: ", member,
             "\n\n");
}

// The server knows the attribute memberOf. Only with the overlay does it keep the values up to date.
SlapdOptions with_member_of(bool has_overlay) {
  std::string configuration =
      "dn: cn=module,cn=config\nobjectClass: olcModuleList\nolcModuleLoad: memberof\n\n";
  if (has_overlay)
    configuration += "dn: olcOverlay=memberof,olcDatabase={1}mdb,cn=config\nobjectClass: olcMemberOfConfig\n";
  return {.more_configuration = configuration};
}

TEST_F(Membership, IsOneKindOrAListOfKindsThatNestInEachOther) {
  start(cat(group_entry("cn=names,ou=groups"), unique_group("unique", kAliceInTree),
            posix_group("unix", 1, "alice"), posix_group("own", 500, "bob"),
            unique_group("middle", "cn=unix,ou=groups,o=sesame"),
            group_entry("cn=top,ou=roles", "cn=middle,ou=groups,o=sesame")));
  EXPECT_EQ(groups(), Names{"names"});
  EXPECT_EQ(groups({"membership = 'uniqueMember'"}), Names{"unique"});
  EXPECT_EQ(groups({"membership = 'gidNumber'", "group_base = 'o=sesame'"}), Names{"own"});
  const auto all = must(look_up({"membership = ['member', 'uniqueMember', 'memberUid']"}));
  EXPECT_EQ(all.groups, (Names{"middle", "names", "unique", "unix"}));
  EXPECT_EQ(all.roles, Names{"top"});
  EXPECT_EQ(all.warnings, Names{});
  for (const char* wrong : {"[]", "'members'", "['member', 'cn']"})
    EXPECT_FAILS(look_up({cat("membership = ", wrong)}), cause::bad_settings, "must be one of: member, ");
}

TEST_F(Membership, ByMemberUidIgnoresCaseOnlyIfTheSettingsDo) {
  start(cat(posix_group("lower", 1, "alice"), posix_group("mixed", 2, "Alice"),
            posix_group("upper", 3, "ALICE"), posix_group("longer", 4, "alice2"),
            posix_group("second", 5, "root")),
        "uid: root");
  EXPECT_EQ(groups({"membership = 'memberUid'"}), (Names{"lower", "mixed", "upper"}));
  Settings::Directory exact = must(Settings::load(folder.path("sesame.toml"))).directory;
  exact.ignore_case = false;
  EXPECT_EQ(must(store::Directory(exact).memberships_of("Alice")).groups, Names{"mixed"});
}

TEST_F(Membership, ByUniqueMemberMayHaveAnIdentifierButNotAnothers) {
  start(cat(unique_group("own", "UID=alice, ou=People,o=sesame#'01'B"),
            unique_group("earlier", cat(kAliceInTree, "#'10'B")),
            unique_group("bobs", "uid=bob,ou=people,o=sesame#'01'B"),
            unique_group("büro", "cn=own,ou=groups,o=sesame#'111'B"),
            unique_group("top", "cn=BÜRO,ou=groups,o=sesame#'1'B")),
        "x500UniqueIdentifier: '01'B");
  EXPECT_EQ(groups({"membership = 'uniqueMember'"}), (Names{"büro", "own", "top"}));
}

TEST_F(Membership, DoesNotDependOnHowANameIsSpelled) {
  // No group lists her for memberOf's sake, so only the comparison of the names can find these.
  const auto unlisted = [](std::string_view name) { return group_entry(name, "cn=nobody"); };
  start(cat(unit_entry("ou=Grüne Teams"), unit_entry("ou=Größe"), unlisted("cn=Case,ou=Grüne Teams"),
            unlisted("cn=Spaces,ou=Grüne Teams"), unlisted("cn=A\\, B,ou=Grüne Teams"),
            unlisted("cn=Outside,ou=Größe"),
            group_entry("cn=Listed,ou=Grüne Teams", "UserID=\\41LICE , OU=People,o=SESAME")),
        "memberOf: CN=CASE,OU=GRÜNE TEAMS,O=SESAME\nmemberOf: cn=spaces , ou=grüne   teams, o=sesame\n"
        "memberOf: cn=a\\2c b,ou=Gr\\c3\\bcne\\20Teams,o=sesame\nmemberOf: cn=Outside,ou=Größe,o=sesame",
        with_member_of(false));
  for (const char* base :
       {"ou=Grüne Teams,o=sesame", "organizationalUnitName=GRÜNE  TEAMS, 2.5.4.10=Sesame"}) {
    const std::string line = cat("group_base = '", base, "'");
    EXPECT_EQ(groups({line}), Names{"Listed"}) << base;
    EXPECT_EQ(groups({line, kByMemberOf}), (Names{"A, B", "Case", "Listed", "Spaces"})) << base;
  }
  EXPECT_FAILS(look_up({"user_attribute = 'userid'", "allow_unlisted_users = true"}),
               cause::directory_failure, "does not show its 'userid'");
}

TEST(LdapName, IsComparedByItsValues) {
  const auto parts = [](const char* dn) { return must(ldap::Name::parse(dn)).parts; };
  EXPECT_EQ(parts("cn=a  b+uid=c,o=x"), parts("UID=C + CN=\\ A B\\ ; O=\"X\""));
  EXPECT_NE(parts("cn=a+uid=c,o=x"), parts("cn=a\\+uid=c,o=x"));
  EXPECT_NE(parts("cn=a b,o=x"), parts("cn=ab,o=x"));
}

TEST_F(Membership, ByMemberOfWithoutTheOverlayIsSearchedForWithAWarning) {
  start(cat(group_entry("cn=team,ou=groups"), unique_group("top", "cn=team,ou=groups,o=sesame"),
            unit_entry("ou=empty")));
  EXPECT_EQ(groups({kByMemberOf}), (Names{"team", "top"}));
  const Outcome shown = show({kByMemberOf});
  EXPECT_CONTAINS(shown.out, "team, top");
  EXPECT_CONTAINS(shown.err, "may lack the memberof overlay");
  EXPECT_CONTAINS(show({kByMemberOf, "group_base = 'ou=empty,o=sesame'"}).err, "no memberOf is shown");
}

TEST_F(Membership, ByMemberOfIncludesGroupsThatAreOlderThanTheOverlay) {
  start(group_entry("cn=old,ou=groups"), "", with_member_of(true));
  slapd->as_root({"ldapadd"}, group_entry("cn=new,ou=groups"));
  const auto found = must(look_up({kByMemberOf}));
  EXPECT_EQ(found.groups, (Names{"new", "old"}));
  EXPECT_EQ(found.warnings.size(), 1U);
  slapd->as_root({"ldapdelete", "cn=old,ou=groups,o=sesame"});
  EXPECT_EQ(must(look_up({kByMemberOf})).warnings, Names{});
}

TEST_F(Membership, OfADeletedGroupIsLoggedAndLeftOutButAMissingBaseIsAFailure) {
  start(group_entry("cn=team,ou=groups"),
        "memberOf: cn=gone,ou=groups,o=sesame\nmemberOf: cn=team,ou=groups,o=sesame\n"
        "memberOf: cn=lost,ou=lost,o=sesame",
        with_member_of(false));
  EXPECT_EQ(groups({kByMemberOf}), Names{"team"});
  EXPECT_FAILS(look_up({kByMemberOf, "group_base = 'ou=lost,o=sesame'"}), cause::directory_failure,
               "No such object");

  Domain domain({.policy = "users.alice = {}", .starts = false});
  domain.folder().write("sesame.toml", domain.folder().read("sesame.toml") + section({kByMemberOf}));
  for (const Daemon daemon : {Daemon::as, Daemon::kds, Daemon::pas}) domain.start(daemon);
  EXPECT_CONTAINS(domain.login("alice").must_run({"sesame", "show"}), "group: team\n");
  domain.process(Daemon::pas).wait_for_err("passing over 'cn=gone,ou=groups,o=sesame'");
}

}  // namespace
}  // namespace sesame::test
