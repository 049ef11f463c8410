// The authority issues, renews and revokes, with OpenSSL's program as the judge.
#include "services/admin/certificates/certificates.hpp"

#include "libbase/causes/login.hpp"
#include "libbase/causes/pac.hpp"
#include "libtoken/ecma/certified.hpp"
#include "libtoken/ecma/key_block.hpp"
#include "tests/trust/issued.hpp"
#include "tools/sesamectl/maintenance_text.hpp"

namespace sesame::test {
namespace {

TEST(Certificates, EnrolledOnesAreRenewedInPlaceOrFetched) {
  const Domain domain;
  const std::string here = enrolled_ago(domain, std::chrono::days(300), "here.pem", true);
  const std::string afar = enrolled_ago(domain, std::chrono::days(400), "afar.pem", false);
  const auto connect = [&](const std::string& file) {
    return attempt(domain.shell().with("SESAME_IDENTITY", file), domain.shell(), {.oid = ecma_option(6)});
  };
  EXPECT_STATUS(connect(afar).status, GSS_S_CREDENTIALS_EXPIRED, "expired");
  const std::string moved = enrolled_ago(domain, std::chrono::days(365), "moved.pem", false);

  EXPECT_CONTAINS(domain.shell().must_run({"sesamectl", "maintain"}), here);
  EXPECT_EQ(fields_of(domain.shell().must_run({"sesame", "renew", moved, "--json"})).at("renewed"), "true");
  for (const std::string& file : {here, moved}) {
    EXPECT_GT(must(crypto::Identity::load(file)).certificate().not_after(),
              current_time() + std::chrono::days(360));
    EXPECT_TRUE(connect(file).is_open());
  }
  EXPECT_REFUSED(domain.shell().run({"sesame", "renew", afar}), "expired");
  EXPECT_EQ(domain.shell().must_run({"sesamectl", "maintain"}).find("renewed"), std::string::npos);
}

TEST(Certificates, DaemonsOnesAreRenewedWhenDueAndKeepTheirKeys) {
  const Domain domain{{.starts = false}};
  const std::string key = domain.folder().read("keys/kds.key");
  const auto renew_in = [&](int days) {
    admin::AdminSession session(domain.settings(),
                                {.clock = [days] { return current_time() + std::chrono::days(days); }});
    return ctl::renewal_lines(must(admin::renew_certificates(session)));
  };
  renew_in(0);
  EXPECT_EQ(join(renew_in(200)), "");
  renew_in(250);
  for (const char* file : {"as.pem", "kds.pem", "pas.pem", "pvf.pem"}) {
    EXPECT_GT(must(crypto::Certificate::load(domain.folder().path(file))).not_after(),
              current_time() + std::chrono::days(600))
        << file;
  }
  EXPECT_EQ(domain.folder().read("keys/kds.key"), key);
  EXPECT_GT(must(crypto::Crl::load_all(domain.folder().path("authority.crl"))).front().next_update(),
            current_time() + std::chrono::days(330));
}

TEST(Certificates, EachIsGoodOnlyForItsPartItsDomainAndItsTime) {
  const Domain domain{{.starts = false}};
  const auto authority = must(crypto::Certificate::load(domain.settings().authority));
  const ecma::DomainTrust trust("EXAMPLE.TEST", authority);
  const Bytes pvf = must(crypto::Certificate::load(domain.settings().pvf.certificate)).to_der();
  const auto check = [&](const ecma::DomainTrust& by, ecma::Part part, Instant when = current_time()) {
    return by.check(pvf, part, crypto::KeyUsage::signing, when);
  };
  EXPECT_OK(check(trust, ecma::Part::pvf));
  for (const ecma::Part part : {ecma::Part::user, ecma::Part::as, ecma::Part::kds, ecma::Part::pas})
    EXPECT_FAILS(check(trust, part), cause::wrong_certificate);
  const Instant now = current_time();
  const auto impostor =
      crypto::Authority::create({"Sesame authority of EXAMPLE.TEST", now, now + Seconds(60)});
  EXPECT_FAILS(trust.with_crl(must(impostor.issue_crl({}, now, now + Seconds(60))).to_der()),
               cause::bad_certificate, "not signed");
  EXPECT_FAILS(ecma::names_in(authority), cause::bad_certificate, "no Kerberos name");
  EXPECT_FAILS(check({"OTHER.TEST", authority}, ecma::Part::pvf), cause::wrong_certificate);
  EXPECT_FAILS(check(trust, ecma::Part::pvf, current_time() + std::chrono::days(367)),
               cause::certificate_expired);
  EXPECT_FAILS(ecma::check_recipient(trust, pvf, ecma::Scheme::asymmetric,
                                     {{"other", "host"}, "EXAMPLE.TEST"}, current_time()),
               cause::wrong_certificate, "does not list");
}

TEST(Certificates, CrlListsTheUnenrolledTheDisabledAndAPvfThatLostAnApplication) {
  const Domain domain{{.starts = false}};
  domain.shell().must_run({"sesamectl", "maintain"});
  for (const char* user : {"alice", "bob"}) enrolled(domain, {}, user);
  const std::string bob = domain.folder().path("bob.pem");
  domain.shell().must_run({"sesamectl", "unenroll", "alice"});
  EXPECT_CONTAINS(openssl_verdict(domain, domain.folder().path("alice.pem")), "certificate revoked");
  EXPECT_CONTAINS(openssl_verdict(domain, bob), ": OK");
  EXPECT_CONTAINS(openssl_verdict(domain, domain.settings().pvf.certificate), ": OK");

  domain.apply("users.bob.disabled = true");
  EXPECT_CONTAINS(openssl_verdict(domain, bob), "certificate revoked");
  EXPECT_CONTAINS(openssl_verdict(domain, domain.settings().pvf.certificate), "certificate revoked");
  domain.apply("users.bob = {}");
  EXPECT_CONTAINS(openssl_verdict(domain, bob), ": OK");
  domain.apply("");
  domain.apply("users.bob = {}");
  EXPECT_CONTAINS(openssl_verdict(domain, bob), "certificate revoked");
}

TEST_F(TwoDomains, RevokedUserCertificateStopsCachedKeyBlocksInBothDomains) {
  for (const int option : {4, 6})
    ASSERT_TRUE(go_away(ecma_option(option)).is_open() && stay_home(ecma_option(option)).is_open());
  home.shell().must_run({"sesamectl", "unenroll", "alice"});
  for (const int option : {4, 6}) {
    EXPECT_TRUE(soon([&] {
      return !go_away(ecma_option(option)).is_open() && !stay_home(ecma_option(option)).is_open();
    }));
    EXPECT_TRUE(away.audited(Daemon::pvf, cause::certificate_revoked, ""));
  }
}

TEST_F(TwoDomains, NewPasKeyFailsNoRequestAndARevokedOneEndsItsPacs) {
  const Shell bob = home.login("bob");
  const auto as_bob = [&] { return attempt(bob, away.shell(), {.target = "web@a"}); };
  ASSERT_TRUE(as_bob().is_open());
  home.shell().must_run({"sesamectl", "certificate", "renew", "pas", "--new-key"});
  home.stop(Daemon::pas);
  home.start(Daemon::pas);
  home.login("alice");
  EXPECT_STATUS(go_away().status, GSS_S_COMPLETE);
  EXPECT_STATUS(as_bob().status, GSS_S_COMPLETE);

  // A running PAS would sign with the revoked key until it had reloaded, and every PAC would be refused.
  home.stop(Daemon::pas);
  home.shell().must_run({"sesamectl", "certificate", "renew", "pas", "--revoke"});
  home.start(Daemon::pas);
  EXPECT_TRUE(eventually([&] { return !as_bob().is_open(); }));
  EXPECT_TRUE(away.audited(Daemon::pvf, cause::untrusted_signer, ""));
  EXPECT_STATUS(as_bob().status, GSS_S_COMPLETE);
}

TEST(Certificates, HolderKeepsToWhatHerCacheSaysAndCannotHideHerName) {
  const Domain domain{{.realm = "HOME", .host = "h", .policy = kHomePolicy}};
  const auto as_holder = [&](const Shell& from) {
    return attempt(from, domain.shell(), {.target = "mail@h", .oid = ecma_option(6)});
  };
  const Shell alice = enrolled(domain, domain.login("alice", {"--role", "auditor"}), "alice");
  EXPECT_EQ(as_holder(alice).values("role"), "auditor");
  domain.login("alice", {"--pseudonymous"});
  EXPECT_CONTAINS(as_holder(alice).status.text, "can hide her name only");

  const Attempt first = attempt(domain.login("alice", {"--delegate-to", "web/h"}), domain.shell(),
                                {.target = "web@h", .wanted = GSS_C_MUTUAL_FLAG | GSS_C_DELEG_FLAG});
  const Shell worker = enrolled(domain, domain.shell("worker"), "web/h");
  worker.enter();
  gss::require(gss::call(gss_store_cred, first.server.delegated, GSS_C_INITIATE, gss::mechanism(), 1U, 1U,
                         nullptr, nullptr));
  const Attempt onward = as_holder(worker);
  EXPECT_EQ(onward.values("access-identity"), "alice") << onward.status.text;
  EXPECT_EQ(onward.values("delegate"), "web/h@HOME");
}

TEST(Certificates, PasTakesOnlyEnrolledOnesAndIsCheckedInTurn) {
  Domain domain;
  const auto refusal_of = [&](const Shell& from) {
    return attempt(from, domain.shell(), {.oid = ecma_option(6)}).status.text;
  };
  EXPECT_CONTAINS(
      refusal_of(domain.shell().with("SESAME_IDENTITY", enrolled_ago(domain, {}, "unlisted.pem", false))),
      "not enrolled");

  // A second server goes on with a key that the first has revoked.
  const Shell alice = enrolled(domain, domain.login("alice"), "alice");
  const std::string first_server = domain.folder().write("first.toml", domain.folder().read("sesame.toml"));
  domain.edit("first.toml", "[pas]", "[pas]\nsigning_key = 'keys/new.key'\ncertificate = 'new.pem'");
  domain.shell().must_run({"sesamectl", "--config", first_server, "certificate", "renew", "pas", "--revoke"});
  EXPECT_CONTAINS(refusal_of(alice), "revoked");
  EXPECT_TRUE(soon([&] { return !attempt(alice, domain.shell(), {}).is_open(); }));
  EXPECT_TRUE(domain.audited(Daemon::pvf, cause::untrusted_signer, "revoked"));
}

TEST_F(TwoDomains, NewKdsKeyNeedsNoNewBundle) {
  ASSERT_TRUE(go_away().is_open());
  away.shell().must_run({"sesamectl", "certificate", "renew", "kds", "--revoke"});
  EXPECT_TRUE(
      eventually([&] { return attempt(home.login("bob"), away.shell(), {.target = "web@a"}).is_open(); }));
  EXPECT_TRUE(eventually([&] { return go_away().is_open(); }));
}

TEST(Certificates, OrganisationsOwnAuthorityIsUsed) {
  const TemporaryFolder folder;
  const auto make = [&](const std::string& name, const std::string& constraints, Shell::Arguments command) {
    command.insert(command.begin(), {"openssl",
                                     "req",
                                     "-x509",
                                     "-newkey",
                                     "ec",
                                     "-pkeyopt",
                                     "ec_paramgen_curve:P-256",
                                     "-noenc",
                                     "-days",
                                     "900",
                                     "-subj",
                                     "/CN=" + name,
                                     "-addext",
                                     "basicConstraints=critical," + constraints,
                                     "-addext",
                                     "keyUsage=keyCertSign,cRLSign",
                                     "-keyout",
                                     folder.path(name + ".key"),
                                     "-out",
                                     folder.path(name + ".crt")});
    must_run(command);
    must(replace_file(folder.path(name + ".pem"),
                      bytes_of(folder.read(name + ".key") + folder.read(name + ".crt") +
                               (name == "root" ? "" : folder.read("root.crt"))),
                      kPrivateFile));
    return folder.path(name + ".pem");
  };
  make("root", "CA:true", {});
  const Shell::Arguments under_root{"-CA", folder.path("root.crt"), "-CAkey", folder.path("root.key")};
  EXPECT_REFUSED(Shell().run({"sesamectl", "init", folder.path("no"), "--realm", "R", "--authority",
                              make("leaf", "CA:false", under_root)}),
                 "as the authority");

  const Domain domain{{.init_options = {"--authority", make("unit", "CA:true", under_root)}}};
  const Shell alice = enrolled(domain, domain.shell("alice"), "alice");
  EXPECT_CONTAINS(must_run({"openssl", "verify", "-CAfile", folder.path("root.crt"), "-untrusted",
                            folder.path("unit.crt"), domain.folder().path("alice.pem")}),
                  ": OK");
  EXPECT_STATUS(attempt(alice, domain.shell(), {.oid = ecma_option(6)}).status, GSS_S_COMPLETE);
  alice.must_run({"kinit", "-X", "X509_user_identity=FILE:" + domain.folder().path("alice.pem"), "alice"});
}

}  // namespace
}  // namespace sesame::test
