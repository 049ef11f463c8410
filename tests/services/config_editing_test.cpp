// Adding a server changes its lines of sesame.toml and krb5.conf, and no others.
#include "services/admin/servers/config_editing.hpp"

#include "tests/support/results.hpp"

namespace sesame::test {
namespace {

TEST(ConfigEditing, ChangesOnlyTheListAtThePath) {
  std::string text = "a = { b.x = ['1'], c.x = ['1'] } # x = []\n[d]\nx = [ # ]\n  '[::1]:1',\n]\ny = 1\n";
  must(admin::replace_toml_list(text, {"a", "c", "x"}, {"2"}));
  must(admin::replace_toml_list(text, {"d", "x"}, {"3", "4"}));
  must(admin::replace_toml_list(text, {"d", "absent"}, {"5"}));
  EXPECT_EQ(text, "a = { b.x = ['1'], c.x = [\"2\"] } # x = []\n[d]\nx = [\"3\", \"4\"]\ny = 1\n");

  std::string escaped = R"("\u0078" = [])";
  EXPECT_FAILS(admin::replace_toml_list(escaped, {"x"}, {"1"}), cause::bad_settings, "line 1");
}

TEST(ConfigEditing, RemovesAKeyHoweverItIsWritten) {
  for (auto [text, rest] :
       std::vector<std::pair<std::string, std::string>>{{"[pvf]\nhost = 'a'\nx = 1\n", "[pvf]\n\nx = 1\n"},
                                                        {"x = 1\npvf.host = 'a'\n", "x = 1\n\n"},
                                                        {"pvf = { host = 'a', x = 1 }", "pvf = { x = 1 }"},
                                                        {"pvf = { x = 1, host = 'a' }", "pvf = { x = 1 }"}}) {
    must(admin::remove_toml_string(text, {"pvf", "host"}));
    EXPECT_EQ(text, rest);
  }
}

TEST(ConfigEditing, ListsAServerOnceAndOnlyUnderItsRealm) {
  std::string text = "R = {\n  pkinit_revoke = x\n}\nR = {\n  kdc = a:88\n}\nO = {\n  kdc = o:88\n}\n";
  for (int times = 0; times < 2; ++times)
    EXPECT_TRUE(admin::add_kerberos_server(text, "R", "kdc", {"b", 88}));
  EXPECT_FALSE(admin::add_kerberos_server(text, "ABSENT", "kdc", {"b", 88}));
  EXPECT_EQ(
      text,
      "R = {\n  pkinit_revoke = x\n}\nR = {\n  kdc = a:88\n    kdc = b:88\n}\nO = {\n  kdc = o:88\n}\n");
}

}  // namespace
}  // namespace sesame::test
