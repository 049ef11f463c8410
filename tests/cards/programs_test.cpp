// MIT's and Heimdal's unmodified clients, with certificates of an authority that is not ours.
#include "libbase/causes/login.hpp"
#include "tests/cards/openssl_authority.hpp"
#include "tests/operations/slapd.hpp"
#include "tests/support/domain.hpp"

namespace sesame::test {
namespace {

constexpr const char* kSoftHsm = "/usr/lib/softhsm/libsofthsm2.so";
constexpr const char* kCardPin = "123456";

class CardPrograms : public ::testing::Test {
 protected:
  std::string policy(std::string_view more = "") const {
    return cat(kPolicy, "[card_authorities.corp]\ncertificates = ['", root.files().certificate, "', '",
               issuing.files().certificate, "']\nmap = 'upn'\ndomain = 'corp.test'\ngroups = ['staff']\n",
               more);
  }

  // MIT's client verifies its own certificate, and so needs the card's authorities too.
  void tell_clients(const Domain& domain) const {
    domain.edit("krb5.conf", "pkinit_anchors",
                cat("pkinit_anchors = FILE:", root.files().certificate,
                    "\npkinit_pool = FILE:", issuing.files().certificate, "\npkinit_anchors"));
  }

  // Puts the key and its certificate on a new token, and returns a shell that sees it.
  static Shell with_token(const Shell& shell, const TemporaryFolder& folder, const CardFiles& files) {
    Shell user =
        shell.with("SOFTHSM2_CONF", folder.write("softhsm2.conf", "directories.tokendir = " + folder.path()));
    user.must_run({"softhsm2-util", "--init-token", "--free", "--label", "card", "--pin", kCardPin,
                   "--so-pin", "87654321"});
    user.must_run({"softhsm2-util", "--import", files.key, "--token", "card", "--label", "key", "--id", "01",
                   "--pin", kCardPin});
    user.must_run(
        {"openssl", "x509", "-in", files.certificate, "-outform", "DER", "-out", folder.path("card.der")});
    user.must_run({"pkcs11-tool", "--module", kSoftHsm, "--token-label", "card", "--login", "--pin", kCardPin,
                   "--write-object", folder.path("card.der"), "--type", "cert", "--id", "01"});
    return user;
  }

  static Shell::Arguments heimdal_kinit(Shell::Arguments arguments) {
    const std::string top = in_source("build/heimdal");
    arguments.insert(arguments.begin(), {"env", "-u", "LD_PRELOAD", cat("LD_LIBRARY_PATH=", top, "/lib"),
                                         cat(top, "/bin/kinit.heimdal"), "--no-afslog"});
    return arguments;
  }

  OpensslAuthority root{"Root"};
  OpensslAuthority issuing{"Issuing", &root, "rsa"};
  CardFiles card = issuing.issue(
      {.extensions = kLogonPurpose + upn_line("alice@corp.test") + "keyUsage = digitalSignature",
       .key = "rsa"});
  std::string identity = cat("FILE:", card.certificate, ",", card.key);
};

TEST_F(CardPrograms, MitLogsInWithACardInSoftHsmUntilItsAuthorityRevokesIt) {
  const Domain domain({.policy = policy("require_freshness = true")});
  tell_clients(domain);
  const TemporaryFolder tokens;
  const Shell alice = with_token(domain.shell("alice"), tokens, card);
  const Shell::Arguments kinit{"kinit", "-X", cat("X509_user_identity=PKCS11:", kSoftHsm), "alice"};
  EXPECT_REFUSED(alice.run(kinit, kCardPin), "kinit");
  EXPECT_TRUE(domain.audited(Daemon::as, cause::revocation_unknown, "sesamectl card crl"));
  EXPECT_CONTAINS(alice.run({"sesamectl", "status"}).out, "there is no CRL of 'CN=Root");

  const std::string older = issuing.crl();
  alice.must_run({"sesamectl", "card", "crl", root.crl(), older});
  alice.must_run({"sesamectl", "card", "status"});
  EXPECT_CONTAINS(alice.must_run({"sesamectl", "card", "check", card.certificate}), "alice");
  alice.must_run(kinit, kCardPin);
  EXPECT_CONTAINS(alice.must_run({"sesame", "show"}), "finance");
  domain.shell("own").must_run(
      {"sesame", "login", "alice", "--certificate", card.certificate, "--key", card.key});

  issuing.revoke(card);
  const std::string newer = alice.must_run({"cat", issuing.crl()});
  EXPECT_CONTAINS(alice.must_run({"sesamectl", "card", "crl", "-"}, newer), "stored");
  EXPECT_CONTAINS(alice.must_run({"sesamectl", "card", "crl", older}), "not newer");
  EXPECT_REFUSED(alice.run(kinit, kCardPin), "Revoked certificate");
  EXPECT_TRUE(domain.audited(Daemon::as, cause::certificate_revoked, "has been revoked"));
  EXPECT_REFUSED(alice.run({"sesamectl", "card", "check", card.certificate}), "has been revoked");
}

TEST_F(CardPrograms, MitWithoutACardLogsInAsBefore) {
  const Domain domain;
  domain.set_password("alice");
  const auto requests = [&] {
    const Shell alice = domain.shell("alice").with("KRB5_TRACE", domain.folder().write("trace", ""));
    EXPECT_EQ(alice.must_run({"kinit", "alice"}, kPassword), "Password for alice@EXAMPLE.TEST: \n");
    const std::string sent = alice.must_run({"grep", "-c", "Sending request", domain.folder().path("trace")});
    EXPECT_REFUSED(alice.run({"kinit", "alice"}, "a guess"), "Password incorrect");
    return sent;
  };
  const std::string before = requests();
  domain.apply(policy());
  EXPECT_EQ(requests(), before);
  EXPECT_CONTAINS(domain.folder().read("trace"), "PA-PK-AS-REQ");
  EXPECT_REFUSED(domain.shell("bob").run({"sesame", "login", "bob"}, kPassword),
                 "has no password yet; `sesamectl passwd` sets one, or log in with a certificate");
}

TEST_F(CardPrograms, HeimdalLogsInWithACertificateAndAnonymously) {
  Domain domain({.policy = policy()});
  const std::string plain = domain.folder().read("krb5.conf");
  tell_clients(domain);
  const Shell alice = domain.shell("alice");
  alice.must_run({"sesamectl", "card", "crl", root.crl(), issuing.crl()});
  alice.must_run({"sesamectl", "card", "rsa-key"});
  domain.stop(Daemon::as);
  domain.start(Daemon::as);
  alice.must_run({"kinit", "-X", "X509_user_identity=" + identity, "alice"});

  const std::string settings =
      replaced(replaced(plain, "/authority.pem", "/as-rsa.pem"), "rdns", "pkinit_dh_min_bits = 1536\nrdns");
  const std::string file =
      domain.folder().write("heimdal.conf", replaced(settings, "pkinit_revoke", "# pkinit_revoke"));
  const Shell heimdal = domain.shell("heimdal").with("KRB5_CONFIG", file);
  heimdal.must_run(heimdal_kinit({"--pk-user=" + identity, "alice"}));
  EXPECT_CONTAINS(heimdal.must_run({"sesame", "show"}), "principal: alice@EXAMPLE.TEST");
  const std::string enrolled = domain.folder().path("bob.pem");
  alice.must_run({"sesamectl", "enroll", "bob", enrolled});
  heimdal.must_run(heimdal_kinit({"--pk-user=FILE:" + enrolled, "bob"}));
  EXPECT_CONTAINS(heimdal.must_run({"sesame", "show"}), "principal: bob@EXAMPLE.TEST");

  heimdal.must_run(heimdal_kinit({"--anonymous", "@EXAMPLE.TEST"}));
  EXPECT_CONTAINS(heimdal.must_run({"klist"}), "WELLKNOWN/ANONYMOUS");
  domain.set_password("alice");
  // Heimdal itself cannot use that ticket as armor, so MIT's client shows that its session key is right.
  alice.must_run({"kinit", "-T", domain.cache("heimdal"), "alice"}, kPassword);
}

TEST_F(CardPrograms, AuthoritiesAndCrlsMoveToLdapAndAreRenewedThere) {
  std::optional<Slapd> slapd;
  Domain domain({.policy = policy(), .starts = false});
  tell_clients(domain);
  const Shell alice = domain.shell("alice");
  alice.must_run({"sesamectl", "card", "crl", root.crl(), issuing.crl()});
  make_ldap_certificate(domain.folder());
  slapd.emplace(domain.folder(), SlapdOptions{{cat("ldaps://127.0.0.1:", domain.spare_port())}});
  domain.folder().write("sesame.toml", domain.folder().read("sesame.toml") +
                                           ldap_store_section(domain.folder(), {slapd->url()}));
  alice.must_run({"sesamectl", "store", "move", "ldap"});
  for (const Daemon daemon : {Daemon::as, Daemon::kds}) domain.start(daemon);
  const Shell::Arguments kinit{"kinit", "-X", "X509_user_identity=" + identity, "alice"};
  alice.must_run(kinit);

  issuing.revoke(card);
  alice.must_run({"sesamectl", "card", "crl", issuing.crl()});
  EXPECT_TRUE(eventually([&] { return alice.run(kinit).status != 0; }));
  EXPECT_TRUE(domain.audited(Daemon::as, cause::certificate_revoked, "has been revoked"));
}

}  // namespace
}  // namespace sesame::test
