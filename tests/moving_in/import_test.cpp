// Whatever an MIT database holds is carried over or reported, and behaves as it did.
#include "tests/moving_in/fixture.hpp"

namespace sesame::test {

INSTANTIATE_TEST_SUITE_P(Stores, MovingInEachStore, ::testing::Values("sqlite", "ldap"),
                         [](const auto& each) { return each.param; });

namespace {

// The record that `kadmin alias` of release 1.22 makes. Earlier releases have no such command.
std::string alias_line(const std::string& alias, const std::string& target) {
  const std::string name = alias + "@EXAMPLE.TEST";
  const std::string data = target + "@EXAMPLE.TEST" + '\0';
  return cat("princ\t38\t", name.size(), "\t1\t0\t0\t", name, "\t64\t0\t0\t0\t0\t0\t0\t0\t12\t", data.size(),
             "\t", to_hex(bytes_of(data)), "\t-1;\n");
}

std::string in_days(int days) {
  return format_time(current_time() + std::chrono::days(days)).substr(0, 10);
}

TEST_F(MovingIn, JavaLogsInWithNoRenewableLifeAndNothingIsRenewed) {
  make_dump(MitRealm::add_user("-maxrenewlife 0 alice") + MitRealm::add_user("-allow_renewable bob"));
  import();
  domain.apply(succeeding({"export"}));
  ASSERT_TRUE(contains(domain.folder().read("krb5.conf"), "renew_lifetime"));
  EXPECT_EQ(must_run({"java", "-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC", "-XX:-UsePerfData",
                      "-Djava.security.krb5.conf=" + domain.folder().path("krb5.conf"),
                      in_source("tests/peers/KerberosClient.java"), "alice"},
                     kPassword),
            "renewal gains nothing for alice@EXAMPLE.TEST\n");
  for (const auto& [name, flags] : {std::pair{"alice", "Flags: RIA"}, std::pair{"bob", "Flags: IA"}}) {
    ASSERT_EQ(kinit(name).status, 0);
    EXPECT_CONTAINS(domain.shell().must_run({"klist", "-f"}), flags);
    EXPECT_EQ(domain.shell().run({"kinit", "-R"}).status, 1);
  }
  EXPECT_CONTAINS(succeeding({"export"}), R"(renewable_lifetime = "forbidden")");
}

TEST_F(MovingIn, ExpiryIsWarnedOfOnlyWhenItIsNear) {
  make_dump(MitRealm::add_user(cat("-pwexpire ", in_days(300), " -expire ", in_days(200), " far")) +
            MitRealm::add_user(cat("-pwexpire ", in_days(3), " password")) +
            MitRealm::add_user(cat("-pwexpire ", in_days(300), " -expire ", in_days(3), " account")));
  import();
  for (const std::string name : {"far", "password", "account"}) {
    for (const Outcome& login : {kinit(name), domain.shell().run({"sesame", "login", name}, kPassword)}) {
      EXPECT_EQ(login.status, 0) << login.err;
      EXPECT_EQ(contains(login.out + login.err, "will expire"), name != "far")
          << name << login.out << login.err;
    }
  }
}

TEST_F(MovingIn, EveryMasterKeyIsUsed) {
  for (const std::string type : {"des3-cbc-sha1", "aes128-cts"}) {
    kdb5_util({"destroy", "-f"});
    kdb5_util({"create", "-s", "-k", type}, "first\nfirst\n");
    make_dump(MitRealm::add_user("early"));
    const std::string first_stash = mit.folder().write("first", mit.folder().read("stash"));
    EXPECT_CONTAINS(import({"--dry-run", "--replace"}), "users: early");
    kdb5_util({"add_mkey", "-s", "-e", "aes256-cts"}, "second\nsecond\n");
    kdb5_util({"use_mkey", "2"});
    make_dump(MitRealm::add_user("late"));
    for (const std::string& each : {stash, first_stash}) {
      succeeding({"import-mit", dump, "--stash", each, "--replace"});
      for (const char* name : {"early", "late"}) EXPECT_EQ(kinit(name).err, "") << type << name;
    }
  }
}

TEST_F(MovingIn, AdviceForAnotherMasterKeyTypeLeadsToAnImport) {
  kdb5_util({"destroy", "-f"});
  kdb5_util({"create", "-s", "-k", "camellia256-cts"}, "first\nfirst\n");
  mit.administer(MitRealm::add_user("alice"));
  kdb5_util({"add_mkey", "-s", "-e", "aes256-cts"}, "second\nsecond\n");
  make_dump("");
  EXPECT_REFUSED(sesamectl({"import-mit", dump, "--stash", stash}), "update_princ_encryption");
  kdb5_util({"use_mkey", "2"});
  kdb5_util({"update_princ_encryption", "-f"});
  make_dump("");
  import();
  EXPECT_EQ(kinit("alice").err, "");
}

TEST_P(MovingInEachStore, AliasesBecomeAliases) {
  domain.apply("users.taken = {}");
  make_dump(MitRealm::add_user("alice") + mit.add_service(kHost));
  add_to_dump(alias_line("ali", "alice") + alias_line("a", "ali") +
              alias_line("host/www.example.test", kHost) + alias_line("lost", "nobody") +
              alias_line("loop", "loop") + alias_line("taken", "alice") +
              alias_line(R"(ali\@example.test)", "alice") + alias_line("tgt", "krbtgt/EXAMPLE.TEST"));
  const std::string rehearsed = import({"--dry-run"});
  const std::string report = import();
  EXPECT_TRUE(rehearsed.starts_with(report)) << rehearsed << report;
  for (const char* words :
       {"users: alice\n", "aliases: ali, a, host/www.example.test", "lost@EXAMPLE.TEST: it is an alias of",
        "loop@EXAMPLE.TEST: it is an alias of", "tgt@EXAMPLE.TEST: it is an alias of",
        "it is a name of taken here", "kinit -C"}) {
    EXPECT_CONTAINS(report, words);
  }
  import({"--replace"});
  domain.apply(succeeding({"export"}));
  domain.shell().must_run({"kinit", "-C", "a"}, kPassword);
  EXPECT_CONTAINS(domain.shell().must_run({"klist"}), "principal: alice@");
  domain.shell().must_run({"kvno", "host/www.example.test"});
}

TEST_P(MovingInEachStore, NoPrincipalStopsAnImport) {
  std::string commands = "addprinc -nokey keyless\n";
  for (const char* each :
       {"alice", "Alice", "host/", "nowhere@", "\"two words\"", R"(tab\tbed)", R"(a\/b)", R"(a\0b)",
        "caf\xe9", "a/b/c/d", "pas/x", "bob@OTHER.TEST", "krbtgt/A.TEST@B.TEST", "krbtgt/O=X", "-kvno 0 zero",
        "-kvno 65535 last", "-expire 2100-01-01 -maxlife 3000d -maxrenewlife 3000d lasting",
        "-e aes256-cts:normal,aes256-cts:norealm twice"}) {
    commands += MitRealm::add_user(each);
  }
  make_dump(commands + MitRealm::add_user(std::string(300, 'x')) +
            MitRealm::add_user("-e aes256-cts:norealm salted"));
  std::string text = mit.folder().read("dump");
  text.replace(text.find("\t2\t6\t", text.find("salted@")), 2, "\t6");
  mit.folder().write("dump", text);
  add_to_dump(
      "princ\t38\t16\t1\t1\t0\todd@EXAMPLE."
      "TEST\t67108864\t0\t0\t0\t0\t0\t0\t0\t1024\t1\t00\t1\t1\t18\t2\t2000\t-1;\n");
  const std::string report = import();
  for (const char* words :
       {"'host/@EXAMPLE.TEST' is not a principal name", "'nowhere@' is not a principal name", "caf\\xe9",
        "1 to 255 bytes", "pas/x@EXAMPLE.TEST: ", "bob@OTHER.TEST: it is of another realm",
        "krbtgt/A.TEST@B.TEST: ", "krbtgt/O=X@EXAMPLE.TEST: ", "twice@EXAMPLE.TEST: a second aes256",
        "salted@EXAMPLE.TEST: a salt of type 6", "keyless@EXAMPLE.TEST: it has no current",
        "odd@EXAMPLE.TEST: tagged data of type 1024", "odd@EXAMPLE.TEST: keys that are damaged",
        "flags of mask 67108864"}) {
    EXPECT_CONTAINS(report, words);
  }
  domain.apply(succeeding({"export"}));
  for (const char* name : {"alice", "Alice", "two words", R"(tab\tbed)", R"(a\/b)", R"(a\0b)", "a/b/c/d",
                           "zero", "last", "lasting", "twice"})
    EXPECT_EQ(kinit(name).err, "") << name;
}

TEST_F(MovingIn, DryRunWarnsOfWhatWillBehaveOtherwise) {
  domain.folder().write("sesame.toml",
                        domain.folder().read("sesame.toml") + "[passwords]\nlifetime = '90d'\n");
  domain.apply("default_access = \"deny\"");
  mit.administer(
      cat("addpol -maxfailure 1 -history 3 strict\n",
          MitRealm::add_user("+requires_preauth -policy strict locked"), "cpw -pw another locked\n",
          MitRealm::add_user("-maxlife 20h token"), "setstr token otp []\n",
          "addprinc -randkey -e aes128-cts,aes256-cts +password_changing_service +needchange ", kHost,
          "\nmodprinc -allow_forwardable krbtgt/EXAMPLE.TEST\n", MitRealm::add_user("krbtgt/PEER.TEST")));
  mit.start();
  EXPECT_EQ(mit.shell().run({"kinit", "locked"}, "wrong").status, 1);
  EXPECT_REFUSED(mit.shell().run({"kinit", "locked"}, "another"), "revoked");
  make_dump("");
  add_to_dump("princ\t38\t16\t1\t0\t0\told@EXAMPLE.TEST\t0\t0\t0\t0\t0\t0\t0\t0\t1\t4\t00000060\t-1;\n");
  const std::string report = import({"--dry-run"});
  for (const char* words :
       {"have locked these out", "history of passwords", "its one-time codes", "password_changing_service",
        "a service's keys do not expire", "and not its aes128", "-allow_forwardable no longer binds",
        "'transit'", "tickets.lifetime in sesame.toml is 10 h, which is less", "need pre-authentication",
        "no ticket is issued for a user", "postdated", "default_access", "older than passwords.lifetime"}) {
    EXPECT_CONTAINS(report, words);
  }
}

}  // namespace
}  // namespace sesame::test
