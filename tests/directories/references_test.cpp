// Servers that refer to others for a part of the tree.
#include <poll.h>

#include "services/admin/directory/users.hpp"
#include "services/ldap/url.hpp"
#include "services/runtime/listeners.hpp"
#include "tests/directories/tree.hpp"

namespace sesame::test {
namespace {

using References = Tree;

std::string referred_to(const std::string& url) {
  return cat("referred_urls = ['", url, "']");
}

TEST_F(References, ToAServerThatIsNotNamedAreRefusedOrPassedOverAndNeverConnectedTo) {
  const Endpoint stranger{"127.0.0.1", ports.spare()};
  const runtime::Listener listener = must(runtime::listen_on(stranger, false));
  const std::string url = cat("ldaps://", stranger.text());
  start(cat(group_entry("cn=near,ou=groups"),
            reference_entry("ou=far,ou=groups", url + "/ou=far,ou=groups,o=sesame")));
  EXPECT_FAILS(look_up(), cause::directory_failure, "add that server to referred_urls");
  EXPECT_REFUSED(show(), url + "/ou=far,ou=groups,o=sesame");
  EXPECT_FAILS(look_up({referred_to(cat("ldaps://127.0.0.2:", stranger.port))}), cause::directory_failure,
               "refers a search");
  EXPECT_FAILS(look_up({"ignored_references = ['ou=other,ou=groups,o=sesame']"}), cause::directory_failure,
               "refers a search");

  const std::string ignored = "ignored_references = ['OU=Far, ou=groups,o=sesame']";
  EXPECT_EQ(groups({ignored}), Names{"near"});
  const std::string far_base = "group_base = 'ou=far,ou=groups,o=sesame'";
  EXPECT_FAILS(look_up({far_base}), cause::directory_failure, "refers a search");
  EXPECT_FAILS(look_up({far_base, ignored}), cause::directory_failure, "is within ignored_references");

  Settings::Directory settings = must(Settings::load(folder.path("sesame.toml"))).directory;
  settings.group_base = "ou=groups,o=sesame";
  settings.ignored_references = {"far"};
  EXPECT_FAILS(store::Directory(settings).check(), cause::directory_failure,
               "ignored_references: 'far' is not");
  EXPECT_FAILS(ldap::Client(settings, settings.reader).search({.base = "ou=groups,o=sesame"}),
               cause::directory_failure, "refers a search");
  pollfd watched{listener.socket.get(), POLLIN, 0};
  EXPECT_EQ(poll(&watched, 1, 0), 0);
}

TEST_F(References, ToANamedServerAreFollowedOrElseNothingIsGiven) {
  const auto far = serve(
      cat(unit_entry("ou=groups"), unit_entry("ou=far,ou=groups"), group_entry("cn=there,ou=far,ou=groups")));
  start(cat(group_entry("cn=near,ou=groups", "cn=there,ou=far,ou=groups,o=sesame"),
            reference_entry("ou=far,ou=groups", far->url() + "/ou=far,ou=groups,o=sesame")));
  const std::string named = referred_to(far->url());
  EXPECT_EQ(groups({named}), (Names{"near", "there"}));
  EXPECT_EQ(groups({named, "group_base = 'ou=far,ou=groups,o=sesame'"}), Names{"there"});
  EXPECT_EQ(groups({named, "group_base = 'ou=far,ou=groups,o=sesame'", "membership = 'memberOf'"}),
            Names{"there"});
  far->kill();
  EXPECT_FAILS(look_up({named}), cause::directory_failure, far->url());
}

// A user who was left out of the list would be taken to have been deleted.
TEST_F(References, UnderTheUsersGiveAllOfThemOrNone) {
  const auto far = serve(unit_entry("ou=far,ou=people") +
                         "dn: uid=bob,ou=far,ou=people,o=sesame\nobjectClass: person\n"
                         "objectClass: uidObject\ncn: x\nsn: x\n");
  start(cat(group_entry("cn=bobs,ou=groups", "uid=bob,ou=far,ou=people,o=sesame"),
            reference_entry("ou=far,ou=people", far->url() + "/ou=far,ou=people,o=sesame")));
  EXPECT_FAILS(look_up({"allow_unlisted_users = true"}), cause::directory_failure, "refers a search");
  Settings::Directory settings = must(Settings::load(folder.path("sesame.toml"))).directory;
  EXPECT_FAILS(admin::read_directory_users(settings, current_time()), cause::directory_failure,
               "refers a search");
  settings.referred_urls = {far->url()};
  EXPECT_EQ(must(admin::read_directory_users(settings, current_time())).size(), 2U);
  EXPECT_EQ(must(store::Directory(settings).memberships_of("bob")).groups, Names{"bobs"});
}

TEST_F(References, ThatLoopOrLeaveTheBaseOrImitateActiveDirectoryAreRefused) {
  const std::string own = cat("ldaps://127.0.0.1:", ports.spare());
  start(cat(reference_entry("ou=loop,ou=groups", own + "/ou=loop,ou=groups,o=sesame"), unit_entry("ou=a"),
            reference_entry("ou=out,ou=a", own + "/ou=people,o=sesame"), unit_entry("ou=b"),
            reference_entry("cn=Configuration,ou=b", "ldap://127.0.0.1:1/cn=Configuration,ou=b,o=sesame")),
        "", {.urls = {own}});
  EXPECT_FAILS(look_up(), cause::directory_failure, "form a loop");
  EXPECT_FAILS(look_up({"group_base = 'ou=a,o=sesame'"}), cause::directory_failure, "outside the base");
  EXPECT_FAILS(look_up({"group_base = 'ou=b,o=sesame'"}), cause::directory_failure, "refers a search");
}

TEST(LdapUrl, NamesOneServerByItsHostAndPort) {
  const auto is_same = [](const char* one, const char* other) {
    return must(ldap::Url::parse(one)).has_server_of(must(ldap::Url::parse(other)));
  };
  EXPECT_TRUE(is_same("ldaps://dc.example.test", "ldap://DC.example.test/dc=x??sub"));
  EXPECT_FALSE(is_same("ldaps://dc.example.test", "ldaps://dc.example.test:3269"));
  EXPECT_FALSE(is_same("ldaps://dc.example.test", "ldaps://dc.example.test.other.test"));
  EXPECT_FALSE(is_same("ldaps://dc.example.test", "ldapi://dc.example.test"));
  EXPECT_EQ(must(ldap::Url::parse(ldap::with_escaped_socket("ldapi:///"))).server.host, "");
  for (const char* text :
       {"http://x", "ldap://x:70000", "ldap://x/o=y??sub?(cn=z)", "ldap://x/o=y?cn?sub?\?!e"})
    EXPECT_FAILS(ldap::Url::parse(text), cause::directory_failure, "no LDAP URL") << text;
}

}  // namespace
}  // namespace sesame::test
