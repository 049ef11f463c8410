// Indicators and allowed methods with unmodified programs, MIT's KDC and a second domain.
#include "libbase/causes/login.hpp"
#include "libbase/causes/pac.hpp"
#include "tests/kerberos/mit_realm.hpp"
#include "tests/trust/fixture.hpp"

namespace sesame::test {
namespace {

// The plug-in is not loaded, so Python is given no sanitizer's runtime.
std::string read_by_mit(const Domain& domain, const Shell& client) {
  const std::string keytab = domain.folder().path("host.keytab");
  if (!std::filesystem::exists(keytab)) domain.shell().must_run({"sesamectl", "keytab", kHost, keytab});
  return client.with("KRB5_KTNAME", keytab)
      .must_run({"env", "-u", "LD_PRELOAD", "-u", "GSS_MECH_CONFIG", "/usr/bin/python3",
                 in_source("tests/peers/auth_indicators.py"), cat(kHost, "@EXAMPLE.TEST")});
}

TEST(MitAcceptor, ReadsTheIndicatorsInOurTickets) {
  const Domain domain;
  const Shell alice = domain.kinit("alice");
  EXPECT_EQ(read_by_mit(domain, alice), "hardened authenticated\n");

  const std::string identity = domain.folder().path("alice.pem");
  alice.must_run({"sesamectl", "enroll", "alice", identity});
  alice.must_run({"kinit", "-X", "X509_user_identity=FILE:" + identity, "-S", kHost, "alice"});
  EXPECT_EQ(read_by_mit(domain, alice), "pkinit authenticated\n");
  alice.must_run({"kinit", "-X", "X509_user_identity=FILE:" + identity, "alice"});
  alice.must_run({"kinit", "-R"});
  EXPECT_EQ(read_by_mit(domain, alice), "pkinit authenticated\n");

  domain.edit("domain.toml", "[users.bob]", "[users.bob]\nlogin_methods = ['timestamp']");
  alice.must_run({"sesamectl", "apply"});
  EXPECT_EQ(read_by_mit(domain, domain.kinit("bob")), "none\n");
}

TEST(OtherAcceptors, TakeATicketThatHasIndicators) {
  const Domain domain;
  const std::string keytab = domain.folder().path("host.keytab");
  domain.shell().must_run({"sesamectl", "keytab", kHost, keytab});
  const Shell alice = domain.kinit("alice").with("KRB5_KTNAME", keytab);
  EXPECT_EQ(
      alice.must_run({"env", "-u", "LD_PRELOAD", cat("LD_LIBRARY_PATH=", in_source("build/heimdal/lib")),
                      "/usr/bin/python3", in_source("tests/peers/heimdal_acceptor.py"), kHost}),
      "hardened\n");
  EXPECT_EQ(Shell().must_run({"java", "-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC", "-XX:-UsePerfData",
                              "-Djava.security.krb5.conf=" + domain.folder().path("krb5.conf"),
                              in_source("tests/peers/KerberosAcceptor.java"), domain.cache("alice"), keytab,
                              kHost}),
            "alice@EXAMPLE.TEST hardened\n");
}

TEST(LoginMethods, FastCanBeRequiredOfStockClientsAndOurs) {
  const Domain domain({.policy = cat("login_methods = ['fast-only']\n", kPolicy)});
  domain.set_password("alice");
  const Shell alice = domain.shell("alice");
  EXPECT_REFUSED(alice.run({"kinit", "alice"}, kPassword), "KDC policy rejects request");
  EXPECT_TRUE(domain.audited(Daemon::as, cause::method_not_allowed, "kinit -T"));
  domain.shell("armor").must_run({"kinit", "-n"});
  alice.must_run({"kinit", "-T", domain.cache("armor"), "alice"}, kPassword);
  alice.must_run({"kpasswd"}, cat(kPassword, "\nanother one\nanother one\n"));
  alice.must_run({"kdestroy"});
  alice.must_run({"sesame", "login", "alice"}, "another one");
  EXPECT_CONTAINS(alice.must_run({"sesamectl", "history", "login_methods"}), "fast-only");

  domain.shell().must_run(
      {"sesamectl", "user", "add", "dave", "--login-method", "spake", "--login-method", "otp"});
  const Shell dave = domain.kinit("dave");
  dave.must_run({"sesamectl", "service", "add", "nfs/a", "--require", "otp"});
  EXPECT_CONTAINS(dave.must_run({"sesame", "explain", "nfs/a"}), "log in again with a one-time code");
  dave.must_run({"sesamectl", "user", "change", "dave", "--login-method", ""});
  EXPECT_REFUSED(dave.run({"kinit", "dave"}, kPassword), "KDC policy rejects request");
}

TEST(MitRealms, SupplyIndicatorsOnlyIfTheTrustListsThem) {
  constexpr const char* kShared = "a-password-that-two-realms-share";
  Domain domain({.policy = cat(kPolicy, "[trusts.'PEER.TEST']\n")});
  domain.shell().must_run({"sesamectl", "trust", "password", "PEER.TEST"}, kShared);
  MitRealm peer("PEER.TEST", domain.spare_port());
  std::string conf = peer.folder().read("kdc.conf");
  conf.insert(conf.find('{') + 1, "\nencrypted_challenge_indicator = hardened\n");
  peer.folder().write("kdc.conf", conf);
  peer.administer(cat(MitRealm::add_user("+requires_preauth erin"), "addprinc -pw ", kShared,
                      " krbtgt/EXAMPLE.TEST@PEER.TEST\n"));
  peer.start();
  const Shell erin = peer.shell("erin").with(
      "KRB5_CONFIG", cat(peer.folder().path("krb5.conf"), ":", domain.folder().path("krb5.conf")));
  const std::string armor = peer.folder().path("armor");
  erin.must_run({"kinit", "-c", armor, "erin"}, kPassword);
  erin.must_run({"kinit", "-T", armor, "erin"}, kPassword);
  EXPECT_EQ(read_by_mit(domain, erin), "none\n");
  domain.apply(cat(kPolicy, "[trusts.'PEER.TEST']\nindicators = ['hardened']\n"));
  erin.must_run({"kinit", "-T", armor, "erin"}, kPassword);
  EXPECT_EQ(read_by_mit(domain, erin), "hardened authenticated\n");
}

TEST(MitDumps, BringRequireAuthAndLetNoMoreLoginsIn) {
  Domain domain({.policy = ""});
  const MitRealm old("EXAMPLE.TEST", domain.spare_port());
  old.administer(cat(MitRealm::add_user("alice"), "setstr alice require_auth otp\n",
                     "addprinc -randkey host/strict\nsetstr host/strict require_auth \"pkinit high otp\"\n",
                     "addprinc -randkey host/odd\nsetstr host/odd require_auth high\n",
                     "addprinc -randkey host/mild\nsetstr host/mild require_auth hardened\n",
                     "setstr krbtgt/EXAMPLE.TEST require_auth otp\n"));
  const std::string dump = old.folder().path("dump");
  old.shell().must_run({"/usr/sbin/kdb5_util", "dump", dump});
  const Shell alice = domain.shell("alice");
  const std::string report =
      alice.must_run({"sesamectl", "import-mit", dump, "--stash", old.folder().path("stash")});
  for (const char* words :
       {"'pkinit high otp', which becomes otp or pkinit", "'high', which Sesame cannot demand",
        "no user-to-user tickets instead", "krbtgt/EXAMPLE.TEST@EXAMPLE.TEST: require_auth 'otp'"})
    EXPECT_CONTAINS(report, words);
  EXPECT_CONTAINS(alice.must_run({"sesamectl", "user", "show", "alice"}), "user_to_user");

  const auto apply = [&](std::string_view text) {
    return alice.must_run({"sesamectl", "apply", domain.folder().write("domain.toml", text)});
  };
  EXPECT_CONTAINS(apply("services.'host/strict' = {}"), "still requires a login by otp or pkinit");
  alice.must_run({"kinit", "alice"}, kPassword);
  alice.must_run({"kvno", "host/mild"});
  EXPECT_EQ(alice.run({"kvno", "host/odd"}).status, 1);
  EXPECT_EQ(alice.run({"kvno", "host/strict"}).status, 1);
  EXPECT_TRUE(domain.audited(Daemon::kds, cause::not_admitted, "requires a login by otp or pkinit"));
  apply("services.'host/strict'.require = []");
  alice.must_run({"kvno", "host/strict"});
}

class IndicatorsOfTwoDomains : public TwoDomains {};

TEST_F(IndicatorsOfTwoDomains, CountAlikeUnderEveryMechanismAndOnlyIfTheTrustListsThem) {
  alice =
      alice.with("KRB5_CONFIG", cat(home.folder().path("krb5.conf"), ":", away.folder().path("krb5.conf")));
  const Shell::Arguments kinit{"kinit", "-X", "X509_user_identity=FILE:" + home.folder().path("alice.pem"),
                               "alice"};
  alice.must_run(kinit);
  EXPECT_EQ(go_away().values("indicator"), "");
  away.edit("domain.toml", R"("web/a" = { )", R"("web/a" = { require = ["pkinit"], )");
  away.shell().must_run({"sesamectl", "apply"});
  for (const int option : {1, 2, 3, 4, 5, 6})
    EXPECT_TRUE(soon([&] { return !go_away(ecma_option(option)).is_open(); })) << option;
  EXPECT_TRUE(away.audited(Daemon::pvf, cause::not_admitted, "--certificate FILE"));
  alice.must_run(kinit);
  EXPECT_EQ(alice.run({"kvno", "web/a@AWAY"}).status, 1);

  away.edit("domain.toml", "[trusts.HOME]", "[trusts.HOME]\nindicators = ['pkinit']");
  away.shell().must_run({"sesamectl", "apply"});
  alice.must_run({"kvno", "web/a@AWAY"});
  for (const int option : {1, 2, 3, 4, 5, 6}) {
    ASSERT_TRUE(soon([&] { return go_away(ecma_option(option)).is_open(); })) << option;
    EXPECT_EQ(go_away(ecma_option(option)).values("indicator"), "pkinit") << option;
  }

  // A certificate that is shown to the PAS is a login too.
  home.edit("domain.toml", "users.alice = { ", "users.alice = { login_methods = ['spake'], ");
  home.shell().must_run({"sesamectl", "apply"});
  EXPECT_EQ(alice.run(kinit).status, 1);
  const Shell without_tickets = home.shell("other").with("SESAME_IDENTITY", home.folder().path("alice.pem"));
  EXPECT_FALSE(attempt(without_tickets, home.shell(), {.target = "web@h", .oid = ecma_option(6)}).is_open());
  EXPECT_TRUE(home.audited(Daemon::pas, cause::method_not_allowed, "only by spake"));
}

}  // namespace
}  // namespace sesame::test
