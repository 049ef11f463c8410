// `sesamectl import-mit`, on realms made with MIT's tools, as docs/replace-your-kdc.md says.
#include <sstream>

#include "tests/kerberos/mit_realm.hpp"

namespace sesame::test {
namespace {

class ImportMit : public ::testing::Test {
 protected:
  Outcome import(Shell::Arguments options = {}) const {
    options.insert(options.begin(), {"sesamectl", "import-mit", dump, "--stash", old.folder().path("stash")});
    return domain.shell().run(options);
  }

  void make_dump(const std::string& commands) const {
    old.administer(commands);
    old.shell().must_run({"/usr/sbin/kdb5_util", "dump", dump});
  }

  Outcome kinit(const std::string& name) const {
    return domain.shell(name).run({"kinit", "-f", name}, kPassword);
  }
  std::string policy() const { return domain.shell().must_run({"sesamectl", "export"}); }

  Domain domain{{.policy = ""}};
  MitRealm old{"EXAMPLE.TEST", domain.spare_port()};
  std::string dump = old.folder().path("dump");
  std::string keytab = old.folder().path("keytab");
};

TEST_F(ImportMit, OldPasswordsAndKeytabsGoOnWorking) {
  make_dump(cat(MitRealm::add_user("alice"), MitRealm::add_user("jörg"),
                MitRealm::add_user("-e aes256-cts:norealm bare"),
                MitRealm::add_user("-e aes128-cts:onlyrealm shared"),
                MitRealm::add_user("-e aes256-sha2:special salted"), MitRealm::add_user("maiden"),
                "renprinc -force maiden married\n", "addprinc -randkey -kvno 298 ", kHost, "\nktadd ", kHost,
                "\nktadd ", kHost, "\n"));
  const Outcome outcome = import();
  ASSERT_EQ(outcome.status, 0) << outcome.err;
  for (const char* name : {"alice", "jörg", "bare", "shared", "salted", "married"}) {
    EXPECT_EQ(kinit(name).err, "") << name;
    domain.shell(name).must_run({"sesame", "login", name}, kPassword);
  }

  const Shell alice = domain.shell("alice");
  EXPECT_CONTAINS(kerberos_exchange(alice, old.shell(), domain.spare_port(), "host@app.example.test"),
                  "Signature verified");
  domain.shell("host").must_run({"kinit", "-k", "-t", keytab, kHost});
  const std::string exported = domain.folder().path("exported.keytab");
  alice.must_run({"sesamectl", "keytab", kHost, exported});
  EXPECT_CONTAINS(alice.must_run({"kvno", "-k", exported, kHost}), "kvno = 300, keytab entry valid");

  alice.must_run({"kpasswd", "married"}, cat(kPassword, "\nanother one\nanother one\n"));
  alice.must_run({"kinit", "married"}, "another one");
}

TEST_F(ImportMit, FlagsAndExpiryHoldThroughExportAndApply) {
  make_dump(cat(MitRealm::add_user("-allow_forwardable -allow_renewable -maxlife 1h bound"),
                MitRealm::add_user("-allow_tix barred"), MitRealm::add_user("-expire 2020-01-01 gone"),
                MitRealm::add_user("-pwexpire 2020-01-01 stale"), MitRealm::add_user("+needchange new"),
                MitRealm::add_user("+requires_hwauth token"), MitRealm::add_user("bound/admin"),
                "addprinc -randkey +ok_as_delegate ", kHost, "\naddprinc -randkey robot\n"));
  const Fields report = fields_of(import({"--service", "robot", "--json"}).out);
  EXPECT_EQ(report.at("services"), cat(kHost, ",robot"));
  EXPECT_CONTAINS(report.at("users"), "bound/admin");

  for (const std::string& text : {std::string("users.barred = { groups = [\"staff\"] }"), policy()}) {
    domain.shell().must_run({"sesamectl", "apply", domain.folder().write("domain.toml", text)});
    EXPECT_REFUSED(kinit("barred"), "revoked");
    EXPECT_REFUSED(kinit("token"), "revoked");
    EXPECT_REFUSED(kinit("gone"), "expired");
    for (const char* name : {"stale", "new"}) EXPECT_CONTAINS(kinit(name).out, "Password expired");
    EXPECT_EQ(kinit("bound").status, 0);
    const Shell bound = domain.shell("bound");
    bound.must_run({"kvno", kHost, "robot"});
    for (const char* flags : {"Flags: IA\n", "Flags: ATO\n"})
      EXPECT_CONTAINS(bound.must_run({"klist", "-f"}), flags);
    EXPECT_CONTAINS(bound.must_run({"sesamectl", "user", "show", "bound"}), "lifetime: 60 min");
  }
}

TEST_F(ImportMit, LimitIsLiftedByRemovingItsLineFromThePolicy) {
  make_dump(cat(MitRealm::add_user("-allow_tix barred"), MitRealm::add_user("-expire 2020-01-01 gone"),
                MitRealm::add_user("-allow_tix -expire 2020-01-01 both")));
  ASSERT_EQ(import().status, 0);
  const auto apply = [&](const std::string& text) {
    return fields_of(domain.shell().must_run(
        {"sesamectl", "apply", "--json", domain.folder().write("domain.toml", text)}));
  };
  EXPECT_EQ(apply("users.both = {}").at("still disabled or expiring as imported"), "user both");
  EXPECT_EQ(apply(R"(users.both = { disabled = true, expires = "2020-01-01" })").at("removed"), "");
  EXPECT_EQ(apply("users.both = {}").at("changed"), "user both");

  std::istringstream exported(policy());
  std::string edited;
  for (std::string line; std::getline(exported, line);) {
    if (!line.starts_with("disabled") && !line.starts_with("expires")) edited += line + "\n";
  }
  EXPECT_EQ(apply(edited).at("changed"), "user barred,user gone");
  for (const char* name : {"barred", "gone", "both"}) EXPECT_EQ(kinit(name).status, 0) << name;
}

TEST_F(ImportMit, LeavesAPrincipalThatWouldShareAnEnterpriseName) {
  domain.apply(R"(users.alice.aliases = ["bob@example.test"])");
  make_dump(cat(MitRealm::add_user("bob"), MitRealm::add_user("carol"),
                MitRealm::add_user(R"(carol\@example.test)")));
  const std::string report = import().out;
  EXPECT_CONTAINS(report, "its enterprise name is a name of alice here");
  EXPECT_CONTAINS(report, "it is the enterprise name of carol");
  EXPECT_EQ(domain.shell().must_run({"sesamectl", "user", "list", "--json"}), "[\"alice\",\"carol\"]\n");
}

TEST_F(ImportMit, SaysWhatItLeavesAndRevivesNoRetiredPassword) {
  make_dump(cat("addpol -minlength 9 -maxfailure 3 strict\n",
                MitRealm::add_user("-e aes256-cts,camellia256-cts +lockdown_keys mixed"),
                "setstr mixed colour blue\n", MitRealm::add_user("moved"),
                "cpw -keepold -e camellia256-cts -pw newer moved\n", MitRealm::add_user("changed"),
                "cpw -keepold -pw newer changed\n",
                "addprinc -randkey -e camellia128-cts old/app.example.test\n"));
  const std::string report = import().out;
  for (const char* words :
       {"policy strict", "mixed@EXAMPLE.TEST: keys that are not AES", "string attributes (colour)",
        "lockdown_keys", "old/app.example.test@EXAMPLE.TEST: it has no current AES key",
        "moved@EXAMPLE.TEST: it has no current AES key", "K/M@EXAMPLE.TEST", "kadmin/changepw"}) {
    EXPECT_CONTAINS(report, words);
  }
  EXPECT_EQ(kinit("mixed").status, 0);
  EXPECT_EQ(kinit("moved").status, 1);
  EXPECT_REFUSED(kinit("changed"), "Password incorrect");
  domain.shell().must_run({"kinit", "changed"}, "newer");
}

TEST_F(ImportMit, TrustsKeepTheirKeysAndTheirDirection) {
  MitRealm peer("PEER.TEST", domain.spare_port());
  const std::string shared = MitRealm::add_user("krbtgt/EXAMPLE.TEST@PEER.TEST");
  peer.administer(shared + MitRealm::add_user("eve"));
  peer.start();
  make_dump(shared + MitRealm::add_user("alice") + old.add_service(kHost));
  ASSERT_EQ(import().status, 0);
  domain.apply(policy());

  const Shell eve = peer.shell("eve").with(
      "KRB5_CONFIG", cat(peer.folder().path("krb5.conf"), ":", domain.folder().path("krb5.conf")));
  eve.must_run({"kinit", "eve"}, kPassword);
  EXPECT_CONTAINS(eve.must_run({"kvno", "-k", keytab, cat(kHost, "@EXAMPLE.TEST")}), "keytab entry valid");
  EXPECT_CONTAINS(policy(), R"(direction = "incoming")");
}

TEST_F(ImportMit, AgainLiftsNoHoldAndIsInTheHistory) {
  make_dump(MitRealm::add_user("alice") + "modprinc -allow_tix alice\n");
  ASSERT_EQ(import().status, 0);
  domain.shell().must_run({"sesamectl", "user", "disable", "alice"});
  make_dump("modprinc +allow_tix alice\n");
  for (int again = 0; again < 2; ++again) ASSERT_EQ(import({"--replace"}).status, 0);
  EXPECT_NE(kinit("alice").status, 0);
  EXPECT_EQ(fields_of(domain.shell().must_run({"sesamectl", "history", "alice", "--json"}))["3.changes.0.to"],
            "imported");
  domain.shell().must_run({"sesamectl", "user", "enable", "alice"});
  EXPECT_EQ(kinit("alice").status, 0);
}

TEST_F(ImportMit, IsAllOrNothing) {
  domain.apply("users.zoe = {}");
  domain.set_password("zoe");
  make_dump(MitRealm::add_user("alice") + "addprinc -pw older zoe\n");
  const std::string before = policy();
  const std::string whole = old.folder().read("dump");

  EXPECT_CONTAINS(import({"--dry-run", "--replace"}).out, "alice");
  EXPECT_REFUSED(import(), "already have keys here (zoe)");
  EXPECT_REFUSED(import({"--replace", "--user", "nobody"}), "no principal");
  const MitRealm other("OTHER.TEST", domain.spare_port());
  const std::string others_stash = other.folder().path("stash");
  EXPECT_REFUSED(domain.shell().run({"sesamectl", "import-mit", dump, "--stash", others_stash}),
                 "master key");
  other.shell().must_run({"/usr/sbin/kdb5_util", "dump", dump});
  EXPECT_REFUSED(domain.shell().run({"sesamectl", "import-mit", dump, "--stash", others_stash}),
                 "not of the realm");
  old.folder().write("dump", whole.substr(0, whole.size() - 20));
  EXPECT_REFUSED(import({"--replace"}), "cut short");
  old.folder().write("dump", "a letter");
  EXPECT_REFUSED(import(), "is not a dump");
  EXPECT_EQ(policy(), before);
  EXPECT_EQ(kinit("zoe").status, 0);

  old.folder().write("dump", whole);
  EXPECT_EQ(import({"--replace"}).status, 0);
  domain.shell().must_run({"kinit", "zoe"}, "older");
}

}  // namespace
}  // namespace sesame::test
