// MIT's unmodified kinit, kvno and kpasswd, with the options that need more of a KDC than RFC 4120's core.
#include "libbase/causes/login.hpp"
#include "tests/kerberos/mit_realm.hpp"

namespace sesame::test {
namespace {

class MitClients : public ::testing::Test {
 protected:
  // What the library traced.
  std::string traced(const Shell& shell, const Shell::Arguments& command, std::string_view input = "") const {
    shell.with("KRB5_TRACE", domain.folder().write("trace", "")).must_run(command, input);
    return domain.folder().read("trace");
  }

  Domain domain;
  Shell alice = domain.kinit("alice");
};

TEST_F(MitClients, GetForwardableRenewedAndUserToUserTickets) {
  alice.must_run({"kinit", "-f", "-p", "alice"}, kPassword);
  EXPECT_CONTAINS(alice.must_run({"klist", "-f"}), "Flags: FPRIA");
  alice.must_run({"kinit", "-R"});
  EXPECT_CONTAINS(alice.must_run({"klist", "-f"}), "Flags: FPRAT");

  domain.kinit("bob");
  EXPECT_CONTAINS(alice.must_run({"kvno", "--u2u", domain.cache("bob"), "bob"}),
                  "bob@EXAMPLE.TEST: kvno = 0");
  EXPECT_REFUSED(alice.run({"kvno", "-U", "bob", "alice"}), "can't fulfill requested option");
}

TEST_F(MitClients, ShareACacheOfTheOlderFormatAndKeepTheirEntriesInIt) {
  domain.edit("krb5.conf", "rdns", "ccache_type = 3\nrdns");
  alice.must_run({"kinit", "alice"}, kPassword);
  EXPECT_CONTAINS(alice.must_run({"sesame", "show"}), "role: clerk");
  EXPECT_TRUE(domain.folder().read("alice.ccache").starts_with("\5\3"));
  for (const char* entry : {"fast_avail", "sesame_pac", "pas/EXAMPLE.TEST"}) {
    EXPECT_CONTAINS(alice.must_run({"klist", "-C"}), entry);
  }
}

TEST_F(MitClients, LogInUnderAnAliasOrAnEnterpriseName) {
  domain.apply(R"(users.alice = { aliases = ["ali", "a.smith@mail.test"] }
                  services."host/app.example.test" = { aliases = ["host/www.example.test"] }
                  services."web/app.example.test" = { pvf = "app.example.test", aliases = ["web/www.example.test"] })");
  for (const auto& [option, name] :
       {std::pair{"-E", "alice@example.test"}, {"-E", "a.smith@mail.test"}, {"-C", "ali"}}) {
    alice.must_run({"kinit", option, name}, kPassword);
    EXPECT_CONTAINS(alice.must_run({"klist"}), "Default principal: alice@EXAMPLE.TEST") << name;
  }
  EXPECT_CONTAINS(alice.must_run({"sesame", "login", "--enterprise", "a.smith@mail.test"}, kPassword),
                  "alice@EXAMPLE.TEST");
  EXPECT_CONTAINS(alice.must_run({"kvno", "host/www.example.test"}), "kvno = 1");
  EXPECT_CONTAINS(kerberos_exchange(alice, interposed(domain.shell(), domain.folder()), domain.spare_port(),
                                    "web@www.example.test"),
                  "Signature verified");
}

TEST_F(MitClients, ArmorALoginWithAHostsTicketOrAnAnonymousOne) {
  const std::string keytab = domain.folder().path("host.keytab");
  domain.shell().must_run({"sesamectl", "keytab", kHost, keytab});
  domain.shell("host").must_run({"kinit", "-k", "-t", keytab, kHost});
  const Shell anonymous = domain.shell("anonymous");
  anonymous.must_run({"kinit", "-n"});
  EXPECT_CONTAINS(anonymous.must_run({"klist"}), "WELLKNOWN/ANONYMOUS@WELLKNOWN:ANONYMOUS");
  EXPECT_REFUSED(anonymous.run({"kvno", "pas/EXAMPLE.TEST@EXAMPLE.TEST"}), "KDC policy rejects request");
  EXPECT_TRUE(domain.audited(Daemon::kds, cause::anonymous_ticket, ""));

  domain.edit("krb5.conf", "rdns", "preferred_preauth_types = 138\nrdns");  // It would take SPAKE first.
  for (const char* armor : {"host", "anonymous"}) {
    EXPECT_CONTAINS(traced(alice, {"kinit", "-T", domain.cache(armor), "alice"}, kPassword),
                    "encrypted_challenge (138) (real) returned: 0/Success");
    EXPECT_CONTAINS(traced(alice, {"kvno", kHost}), "FAST reply key");
    EXPECT_REFUSED(alice.run({"kinit", "-T", domain.cache(armor), "alice"}, "a guess"), "Password incorrect");
  }
}

TEST_F(MitClients, LogInWithACertificateUntilItIsWithdrawn) {
  const Shell bob = domain.shell("bob");
  const std::string identity = domain.folder().path("bob.pem");
  const Shell::Arguments kinit{"kinit", "-X", "X509_user_identity=FILE:" + identity, "bob"};
  bob.must_run({"sesamectl", "enroll", "bob", identity});
  bob.must_run(kinit);
  EXPECT_CONTAINS(bob.must_run({"sesame", "show"}), "staff");

  domain.edit("krb5.conf", "rdns", "pkinit_dh_min_bits = 4096\nudp_preference_limit = 30000\nrdns");
  EXPECT_CONTAINS(traced(bob, kinit), "too big for UDP; retrying with TCP");

  bob.must_run({"sesamectl", "unenroll", "bob"});
  EXPECT_EQ(bob.run(kinit).status, 1);
}

TEST_F(MitClients, SetNoPasswordWithACertificateButAreAskedForTheCurrentOne) {
  const std::string identity = domain.folder().path("bob.pem");
  const Shell bob = domain.shell("bob");
  bob.must_run({"sesamectl", "enroll", "bob", identity});
  domain.edit("krb5.conf", "rdns", cat("pkinit_identities = FILE:", identity, "\nrdns"));
  bob.must_run({"kinit", "bob"});
  bob.must_run({"kdestroy"});
  const std::string twice = "another one\nanother one\n";
  EXPECT_EQ(bob.run({"kpasswd", "bob"}, twice).status, 1);
  EXPECT_TRUE(domain.audited(Daemon::as, cause::no_password, "`sesamectl passwd` sets one"));

  domain.set_password("bob");
  EXPECT_EQ(bob.run({"kpasswd", "bob"}, twice).status, 1);
  EXPECT_TRUE(domain.audited(Daemon::as, cause::wrong_password, ""));
  EXPECT_CONTAINS(bob.must_run({"kpasswd", "bob"}, cat(kPassword, "\n", twice)), "Password changed");
}

TEST_F(MitClients, RefuseAnAsWhoseKeyIsRevoked) {
  const std::string identity = domain.folder().path("bob.pem");
  domain.shell().must_run({"sesamectl", "enroll", "bob", identity});
  const std::array<Shell::Arguments, 2> logins{
      {{"kinit", "-X", "X509_user_identity=FILE:" + identity, "bob"}, {"kinit", "-n"}}};
  const Shell bob = domain.shell("bob");
  for (const Shell::Arguments& login : logins) bob.must_run(login);

  // Another server revokes the key, and the AS that is running goes on with it.
  const std::string other = domain.folder().write("other.toml", domain.folder().read("sesame.toml"));
  domain.edit("other.toml", "[as]", "[as]\nsigning_key = 'keys/new.key'\ncertificate = 'new.pem'");
  domain.shell().must_run({"sesamectl", "--config", other, "certificate", "renew", "as", "--revoke"});
  for (const Shell::Arguments& login : logins) {
    EXPECT_EQ(bob.with("KRB5_TRACE", domain.folder().write("trace", "")).run(login).status, 1);
    EXPECT_CONTAINS(domain.folder().read("trace"), "certificate revoked");
  }
  alice.must_run({"kinit", "alice"}, kPassword);

  domain.shell().must_run({"sesamectl", "certificate", "renew", "as", "--new-key"});
  for (const Shell::Arguments& login : logins)
    EXPECT_TRUE(eventually([&] { return bob.run(login).status == 0; }));
}

TEST_F(MitClients, NeedNoCrlWhereOnlyTheRealmsSectionWasCopied) {
  const std::string whole = domain.folder().read("krb5.conf");
  const std::string copied = domain.folder().write("client.conf", whole.substr(whole.find("[realms]")));
  ASSERT_EQ(std::remove(domain.folder().path("authority.crl").c_str()), 0);
  EXPECT_EQ(alice.with("KRB5_CONFIG", copied).run({"kinit", "-n", "@EXAMPLE.TEST"}).err, "");

  EXPECT_REFUSED(alice.run({"kinit", "-n"}), "authority.crl");
  alice.must_run({"kinit", "alice"}, kPassword);
  alice.must_run({"sesamectl", "maintain"});
  alice.must_run({"kinit", "-n"});
}

TEST_F(MitClients, ChangeAPasswordAndAreToldThePolicy) {
  const Outcome weak = alice.run({"kpasswd", "alice"}, cat(kPassword, "\nshort\nshort\n"));
  EXPECT_CONTAINS(weak.out, "Password change rejected: the password must have at least 8 characters");
  EXPECT_CONTAINS(alice.must_run({"kpasswd", "alice"}, cat(kPassword, "\nanother one\nanother one\n")),
                  "Password changed");
  EXPECT_REFUSED(alice.run({"kinit", "alice"}, kPassword), "Password incorrect");
  alice.must_run({"kinit", "alice"}, "another one");

  alice.must_run({"sesamectl", "passwd", "alice", "--expired"}, kPassword);
  EXPECT_REFUSED(alice.run({"sesame", "login", "alice"}, kPassword), "has expired");
  EXPECT_CONTAINS(alice.must_run({"kinit", "alice"}, cat(kPassword, "\na third one\na third one\n")),
                  "Password expired");
  alice.must_run({"sesame", "login", "alice"}, "a third one");
}

TEST_F(MitClients, AreLockedOutAfterTenGuessesUntilAnAdministratorSaysOtherwise) {
  for (int guess = 0; guess < 10; ++guess) {
    EXPECT_REFUSED(alice.run({"kinit", "alice"}, "a guess"), "Password incorrect");
  }
  EXPECT_REFUSED(alice.run({"kinit", "alice"}, kPassword), "credentials have been revoked");
  EXPECT_CONTAINS(alice.must_run({"sesamectl", "user", "show", "alice"}), "locked_until");
  alice.must_run({"sesamectl", "user", "unlock", "alice"});
  alice.must_run({"kinit", "alice"}, kPassword);
}

TEST(MitNames, ThatAreNotAsciiWorkInALowerCaseRealm) {
  const Domain domain(
      {.realm = "example.test", .policy = "users.\"jörg\" = {}\nservices.\"host/app.example.test\" = {}"});
  const Shell user = domain.shell("user");
  user.must_run({"sesamectl", "passwd", "jörg"}, "pässwörd");
  user.must_run({"kpasswd", "jörg"}, "pässwörd\nサセミ、開けゴマ\nサセミ、開けゴマ\n");
  for (const Shell::Arguments& login : {Shell::Arguments{"kinit", "jörg"}, {"sesame", "login", "jörg"}}) {
    user.must_run(login, "サセミ、開けゴマ");
    EXPECT_CONTAINS(user.must_run({"klist"}), "jörg@example.test");
    EXPECT_CONTAINS(user.must_run({"kvno", kHost}), "kvno = 1");
  }
}

}  // namespace
}  // namespace sesame::test
