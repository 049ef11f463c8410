// Hosts to realms, and principals to local users. Each case is given to MIT's library too.
#include <unistd.h>

#include "libbase/local_system.hpp"
#include "libbase/settings/krb5_conf.hpp"
#include "libtoken/client/host_realm.hpp"
#include "libtoken/client/initiator.hpp"
#include "libtoken/client/local_names.hpp"
#include "tests/krb5_conf/mit_library.hpp"
#include "tests/support/property.hpp"
#include "tests/support/results.hpp"
#include "tests/support/temporary_folder.hpp"

namespace sesame::test {
namespace {

// Both libraries, with the default realm R and the same krb5.conf.
struct BothLibraries {
  explicit BothLibraries(std::string_view text)
      : mit(folder.write("krb5.conf",
                         cat("[libdefaults]\ndefault_realm = R\ndns_lookup_realm = false\n", text))) {}

  Result<std::string> local_name(const std::string& principal) const {
    return client::local_name_of(settings, must(krb::Principal::parse(principal, "R")));
  }

  // It is "-" if there is none.
  std::string agreed_local_name(const std::string& principal) const {
    const std::string ours = local_name(principal).value_or("-");
    EXPECT_EQ(ours, mit.local_name(principal).value_or("-")) << principal << folder.read("krb5.conf");
    return ours;
  }

  bool agreed_authorization(const std::string& principal, const std::string& user) const {
    const auto ours =
        client::authorize_local_user(settings, must(krb::Principal::parse(principal, "R")), user);
    EXPECT_EQ(ours.has_value(), mit.authorizes(principal, user)) << principal << folder.read("krb5.conf");
    return ours.has_value();
  }

  TemporaryFolder folder;
  MitLibrary mit;
  ClientSettings settings{.realm = "R", .krb5_conf = Krb5Conf::of_process()};
};

std::string with_rules(const std::vector<std::string>& rules) {
  return cat("[realms]\nR = {\nauth_to_local = ", join(rules, "\nauth_to_local = "), "\n}\n");
}

TEST(DomainRealm, TakesTheLongestMatchAndElseTheDefaultRealm) {
  BothLibraries both(
      "[domain_realm]\n.a.test = DOTTED\nb.test = PLAIN\none.a.test = HOST\none.a.test = LATER\n"
      "asked.a.test = \"\"\n.C.test = UPPER\n.1 = NUMBER\n");
  const std::vector<std::pair<std::string, std::string>> cases{
      {"x.y.a.test", "DOTTED"}, {"a.test", "R"},        {"b.test", "PLAIN"},     {"x.b.test", "PLAIN"},
      {"xb.test", "R"},         {"one.a.test", "HOST"}, {"one.a.test.", "HOST"}, {"asked.a.test", "R"},
      {"x.c.test", "R"},        {"10.0.0.1", "R"},      {"x.1", "NUMBER"},       {"::x.1", "R"}};
  for (const auto& [host, realm] : cases) {
    EXPECT_EQ(client::realm_of_host(both.settings, host), realm) << host;
    EXPECT_EQ(both.mit.realm_of_host(host), realm == "R" ? "" : realm) << host;
  }
  EXPECT_EQ(must(client::service_named("sql@X.a.test:1433", both.settings)).text(),
            "sql/x.a.test:1433@DOTTED");
  EXPECT_EQ(must(client::service_named("sql/x.a.test", both.settings)).text(), "sql/x.a.test@R");

  both.settings.pvf.host = "x.a.test";
  EXPECT_EQ(client::realm_of_host(both.settings, "x.a.test"), "R");
}

TEST(AuthToLocal, GivesMitsResultsForRulesInUse) {
  const BothLibraries none("");
  EXPECT_EQ(none.agreed_local_name("alice"), "alice");
  EXPECT_EQ(none.agreed_local_name("alice@OTHER"), "-");
  EXPECT_EQ(none.agreed_local_name("alice/admin"), "-");

  const BothLibraries usual(
      with_rules({R"(RULE:[1:$1@$0](^.*@AD\.TEST$)s/@.*// s/\./_/g)", "RULE:[2:$1;$2](^.*;admin$)s/;admin$//",
                  "RULE:[2:$2](root)", "RULE:[2:$1@$0]([nd]n@R)s/.*/hdfs/", "DEFAULT"}) +
      "R = {\nauth_to_local_names = {\nbob = first\nbob = robert\nweb/app = www-data\n}\n}\n");
  const std::vector<std::pair<std::string, std::string>> cases{{"j.r.doe@AD.TEST", "j_r_doe"},
                                                               {"doe@AD.TEST.EVIL", "-"},
                                                               {"doe@ADxTEST", "-"},
                                                               {"alice/admin", "alice"},
                                                               {"alice/root", "root"},
                                                               {"alice/rooted", "-"},
                                                               {"nn/host", "hdfs"},
                                                               {"alice", "alice"},
                                                               {"bob", "robert"},
                                                               {"bob@OTHER", "robert"},
                                                               {"web/app", "www-data"}};
  for (const auto& [principal, local] : cases) EXPECT_EQ(usual.agreed_local_name(principal), local);

  EXPECT_EQ(BothLibraries(with_rules({"RULE:[1:$1](bob)"})).agreed_local_name("alice"), "-");
  EXPECT_EQ(BothLibraries("[realms]\nOTHER = {\nauth_to_local = RULE:\n}\n").agreed_local_name("a@OTHER"),
            "-");
}

TEST(AuthToLocal, StopsAtARuleThatItCannotUnderstand) {
  for (const char* rule : {"RULE", "rule:[1:$1]", "DB:x", "RULE:[1$1]", "RULE:[1:$2]", "RULE:[1:$1",
                           "RULE:(a", "RULE:s/a/b", "RULE:[1:$1]s/a/b/L", "RULE:[1:$1] (alice)"}) {
    const BothLibraries both(with_rules({rule, "DEFAULT"}));
    EXPECT_EQ(both.agreed_local_name("alice"), "-");
    EXPECT_FAILS(both.local_name("alice"), cause::bad_settings, cat("auth_to_local = ", quote(rule)));
  }
}

TEST(AuthToLocal, RefusesWhatCouldNameAnotherUserOrNeverEnd) {
  const BothLibraries none("");
  for (const char* principal : {"pas/R", R"(alice\@other)", R"(alice\/x)"})
    EXPECT_FAILS(none.local_name(principal), cause::unsupported, "no local name");
  EXPECT_FAILS(BothLibraries(with_rules({"RULE:[1:$1]"})).local_name(R"(root\0x)"), cause::unsupported);
  EXPECT_FAILS(BothLibraries(with_rules({"RULE:s/.*//"})).local_name("alice"), cause::unsupported);
  EXPECT_FAILS(BothLibraries(with_rules({"RULE:s/x*/y/g"})).local_name("alice"), cause::bad_settings,
               "never end");
  const std::string growing = "RULE:" + join(std::vector<std::string>(9, "s/./xxxxxxxx/g"), "");
  EXPECT_FAILS(BothLibraries(with_rules({growing})).local_name("alice"), cause::limit_exceeded);
}

TEST(AuthToLocal, RandomRulesGiveMitsResults) {
  int mapped = 0;
  const auto agrees = [&] {
    const auto any = [](const std::vector<std::string>& choices) {
      return *rc::gen::resize(100, rc::gen::elementOf(choices));
    };
    // No pattern matches empty text, as MIT's library would never finish a global substitution.
    const auto substitution = [&] {
      return any({"", cat(any({"", " "}), "s/", any({"a", "^a", "b$", "@.*", "[ab]+", "(a|R)", "[", "\\."}),
                          "/", any({"", "x", "\\1", "&a"}), any({"/", "/", "/g", "/g", "/G"}))});
    };
    const auto rule = [&] {
      return any({"DEFAULT", "", "", "", "", ""}).empty()
                 ? cat("RULE:",
                       any({"", "[1:$1]", "[1:$1@$0]", "[2:$2.$1]", "[2:$]", "[ 1:x$01]", "[2:$3]", "[:]"}),
                       any({"", "", "(.*)", "(a.*)", "(.*@R)", "(a|ab)", "(b)", "([)", "((a|b).*)"}),
                       substitution(), substitution())
                 : "DEFAULT";
    };
    const BothLibraries both(with_rules({rule(), rule()}));
    for (const char* principal : {"a@R", "ab@R", "aab@OTHER", "a.b/ba@R", "b/a@OTHER", "a/b/c@R"}) {
      const std::string ours = both.local_name(principal).value_or("");
      RC_ASSERT(ours == both.mit.local_name(principal).value_or(""));
      mapped += ours.empty() ? 0 : 1;
    }
  };
  EXPECT_TRUE(holds(agrees, 400));
  EXPECT_GT(mapped, 300);
}

TEST(K5login, DecidesWhereThereIsOneAndElseTheLocalNameDoes) {
  const std::string user = find_user(geteuid()).value().name;
  const TemporaryFolder lists;
  const std::string folder = cat("k5login_directory = ", lists.path(), "\n");
  const auto admitted = [&](const std::string& conf) {
    const BothLibraries both(conf);
    std::vector<std::string> names;
    for (const std::string& name :
         {user, std::string("bob"), std::string("carol"), std::string("dan@OTHER")}) {
      if (both.agreed_authorization(name, user)) names.push_back(name == user ? "owner" : name);
    }
    if (both.agreed_authorization("no-such-user", "no-such-user")) names.emplace_back("unknown");
    return join(names, " ");
  };
  EXPECT_EQ(admitted(folder), "owner");
  EXPECT_EQ(admitted(folder + with_rules({cat("RULE:(carol)s/.*/", user, "/")})), "carol");
  EXPECT_EQ(admitted(folder + "[plugins]\nlocalauth = {\ndisable = an2ln\n}\n"), "");

  const std::string list = lists.write(user, "bob@R\ncarol\n carol@R\ncarol@R\r\nxcarol@R\ndan@OTHER");
  EXPECT_EQ(admitted(folder), "bob dan@OTHER");
  EXPECT_EQ(admitted(folder + "k5login_authoritative = false\n"), "owner bob dan@OTHER unknown");
  EXPECT_EQ(admitted(folder + "[plugins]\nlocalauth = {\ndisable = k5login\n}\n"), "owner unknown");
  EXPECT_EQ(admitted(folder + "[plugins]\nlocalauth = {\nenable_only = names\n}\n"), "");
  EXPECT_FAILS(client::authorize_local_user(BothLibraries(folder).settings, {{"bob"}, "R"}, user + '\0'),
               cause::not_found);

  if (geteuid() != 0) GTEST_SKIP() << "only root can give a file away, so the rest was not checked";
  ASSERT_EQ(chown(list.c_str(), 901, 901), 0);
  EXPECT_EQ(admitted(folder), "");
}

TEST(AuthToLocal, ABrokenFileRefusesOnlyIfItMayHoldRules) {
  EXPECT_EQ(must(BothLibraries("broken\n# auth_to_local = DEFAULT\n").local_name("alice")), "alice");
  EXPECT_FAILS(BothLibraries("broken\n" + with_rules({"RULE:(bob)"})).local_name("alice"),
               cause::bad_settings, "krb5.conf:4: the line is not like");
  const std::string user = find_user(geteuid()).value().name;
  EXPECT_FAILS(client::authorize_local_user(BothLibraries("broken\nk5login_directory = /x\n").settings,
                                            {{user}, "R"}, user),
               cause::forbidden, "may set k5login");
}

}  // namespace
}  // namespace sesame::test
