// What a trust lets in, and how it ends.
#include "libbase/causes/login.hpp"
#include "libbase/causes/pac.hpp"
#include "tests/trust/fixture.hpp"

namespace sesame::test {
namespace {

TEST_F(TwoDomains, ForeignPrivilegesAreListedOnesAndKeepTheirDomain) {
  const Attempt made = go_away();
  ASSERT_TRUE(made.is_open()) << made.status.text;
  EXPECT_EQ(made.values("access-identity"), "alice@HOME");
  EXPECT_EQ(made.values("issuer-domain"), "HOME");
  EXPECT_EQ(made.values("group"), "staff@HOME");
  EXPECT_EQ(made.values("role"), "clerk@HOME");
  home.login("alice", {"--role", "auditor"});
  const Attempt as_auditor = go_away();
  ASSERT_TRUE(as_auditor.is_open());
  EXPECT_EQ(as_auditor.values("role"), "");
}

TEST_F(TwoDomains, ForeignAuditIdentityAndRoleAreLoggedWithTheirDomain) {
  const auto logged_as = [&](std::string_view audit_identity) {
    home.apply(cat(kHomePolicy, "users.eve = { roles = ['clerk'], audit_identity = '", audit_identity,
                   "' }\n[trusts.AWAY]\nbundle = 'away.trust'\n"));
    const Attempt made = attempt(home.login("eve"), away.shell(), {.target = "web@a"});
    EXPECT_TRUE(made.is_open()) << made.status.text;
    Fields line = away.audit(Daemon::pvf).back();
    EXPECT_EQ(line["role"], "clerk@HOME");
    EXPECT_EQ(line["audit_identity"], made.values("audit-identity"));
    return line["audit_identity"];
  };
  EXPECT_EQ(logged_as("alice@AWAY"), "alice@AWAY@HOME");
  EXPECT_EQ(logged_as("alice"), "alice@HOME");
  EXPECT_EQ(logged_as("eve@HOME"), "eve@HOME");

  ASSERT_TRUE(stay_home().is_open());
  EXPECT_EQ(home.audit(Daemon::pvf).back()["role"], "clerk");
}

TEST_F(TwoDomains, UnlistedNameIsRefused) {
  trust_home("names = ['bob']");
  EXPECT_TRUE(soon([&] { return !go_away().is_open(); }));
  EXPECT_CONTAINS(go_away().status.text, "does not list the name 'alice'");
  EXPECT_TRUE(attempt(home.login("bob"), away.shell(), {.target = "web@a"}).is_open());

  const std::string realms = home.folder().write(
      "both.conf", cat("[realms]\nAWAY = {\nkdc = ", away.settings().servers.kds.front().text(), "\n}\n"));
  const auto kvno = [&](const char* user) {
    return home.shell(user)
        .with("KRB5_CONFIG", cat(home.folder().path("krb5.conf"), ":", realms))
        .run({"kvno", "web/a@AWAY"});
  };
  EXPECT_EQ(kvno("bob").status, 0);
  EXPECT_NE(kvno("alice").status, 0);
  EXPECT_TRUE(away.audited(Daemon::kds, cause::untrusted_path, "does not list the name"));

  const Attempt first =
      attempt(home.login("alice", {"--delegate-to", "web/h", "--delegation", "simple"}), home.shell(),
              {.target = "web@h", .wanted = GSS_C_MUTUAL_FLAG | GSS_C_DELEG_FLAG});
  trust_home("names = ['alice']");
  EXPECT_TRUE(soon([&] { return go_away().is_open(); }));
  EXPECT_CONTAINS(
      attempt(home.shell(), away.shell(), {.credential = first.server.delegated, .target = "web@a"})
          .status.text,
      "does not list the name 'web/h'");
}

TEST_F(TwoDomains, CachedKeyBlocksDoNotDisplaceEachOther) {
  const auto call_everywhere = [&] {
    for (int option = 1; option <= 5; ++option) {
      EXPECT_TRUE(go_away(ecma_option(option)).is_open()) << option;
      EXPECT_TRUE(stay_home(ecma_option(option)).is_open()) << option;
    }
  };
  call_everywhere();
  const std::string entries = alice.must_run({"klist", "-C"});
  for (int slot = 0; slot < 5; ++slot) EXPECT_CONTAINS(entries, cat("sesame_key_", slot, " "));
  home.stop(Daemon::kds);
  call_everywhere();
}

TEST_F(TwoDomains, RemovedTrustStopsKeyBlocksThatWereCached) {
  for (int option = 1; option <= 6; ++option) ASSERT_TRUE(go_away(ecma_option(option)).is_open());
  away.apply(kAwayPolicy);
  // Option 6 never reaches a KDS, so its refusal shows that the PVF has heard.
  EXPECT_TRUE(soon([&] { return !go_away(ecma_option(6)).is_open(); }));
  for (int option = 1; option <= 6; ++option) {
    EXPECT_FALSE(go_away(ecma_option(option)).is_open());
    EXPECT_TRUE(away.audited(Daemon::pvf, cause::untrusted_domain, "HOME"));
  }
}

TEST_F(TwoDomains, OneWayTrustWorksOneWay) {
  const auto come_home = [&] { return attempt(away.login("alice"), home.shell(), {.target = "web@h"}); };
  EXPECT_EQ(come_home().values("access-identity"), "alice@AWAY");
  home.apply(cat(kHomePolicy, "[trusts.AWAY]\nbundle = 'away.trust'\ndirection = 'outgoing'\n"));
  EXPECT_TRUE(soon([&] { return !come_home().is_open(); }));
  EXPECT_TRUE(go_away().is_open());
}

TEST_F(TwoDomains, DelegationAndRevocationCrossTheBoundary) {
  const Attempt first = attempt(home.login("alice", {"--delegate-to", "web/h"}), home.shell(),
                                {.target = "web@h", .wanted = GSS_C_MUTUAL_FLAG | GSS_C_DELEG_FLAG});
  const auto onward = [&] {
    return attempt(home.shell(), away.shell(), {.credential = first.server.delegated, .target = "mail@a"});
  };
  const Attempt second = onward();
  ASSERT_TRUE(second.is_open()) << second.status.text;
  EXPECT_EQ(second.values("group"), "staff@HOME");
  EXPECT_EQ(second.values("delegate"), "web/h@HOME");

  home.shell().must_run({"sesamectl", "revoke", "alice"});
  EXPECT_TRUE(soon([&] { return !onward().is_open(); }));
  EXPECT_TRUE(away.audited(Daemon::pvf, cause::pac_revoked, ""));
}

TEST_F(TwoDomains, UserDelegatesToAServiceOfTheOtherDomain) {
  home.edit("domain.toml", R"(["web/h"])", R"(["web/a@AWAY"])");
  home.shell().must_run({"sesamectl", "apply"});
  const Attempt first = attempt(home.login("alice", {"--delegate-to", "web/a@AWAY"}), away.shell(),
                                {.target = "web@a", .wanted = GSS_C_MUTUAL_FLAG | GSS_C_DELEG_FLAG});
  ASSERT_TRUE(first.is_open()) << first.status.text;
  const Attempt second =
      attempt(away.shell(), away.shell(), {.credential = first.server.delegated, .target = "mail@a"});
  EXPECT_EQ(second.values("access-identity"), "alice@HOME") << second.status.text;
  EXPECT_EQ(second.values("delegate"), "web/a@AWAY");
}

TEST(Bundles, FingerprintIsOpensslsAndAWrongBundleChangesNothing) {
  const Domain home{{.realm = "HOME", .host = "h", .policy = kHomePolicy, .starts = false}};
  const Domain away{{.realm = "AWAY", .host = "a", .policy = kAwayPolicy, .starts = false}};
  const std::string fingerprint =
      fields_of(
          home.shell().must_run({"sesamectl", "trust", "export", away.folder().path("home.trust"), "--json"}))
          .at("fingerprint");
  EXPECT_CONTAINS(
      must_run({"openssl", "x509", "-noout", "-fingerprint", "-sha256", "-in", home.settings().authority}),
      fingerprint);
  EXPECT_EQ(away.folder().read("home.trust").find("PRIVATE"), std::string::npos);
  EXPECT_REFUSED(home.shell().run({"sesamectl", "trust", "export", home.folder().path("domain.toml")}),
                 "will not overwrite");

  const auto apply = [&](const std::string& trust) {
    return away.shell().run({"sesamectl", "apply", away.folder().write("trial.toml", trust)});
  };
  EXPECT_REFUSED(apply("[trusts.OTHER]\nbundle = 'home.trust'"), "the bundle is that of 'HOME'");
  EXPECT_REFUSED(apply("[trusts.HOME]\nbundle = 'home.trust'\nfingerprint = 'AB:CD'"), "another fingerprint");
  EXPECT_REFUSED(apply("[trusts.HOME]\nbundle = 'absent.trust'"), "absent.trust");
  EXPECT_REFUSED(apply("[trusts.HOME]\nbundle = 'sesame.toml'"), "sesamectl trust export");
  EXPECT_REFUSED(apply("[trusts.HOME]\nbundle = 'home.trust'\nnames = []"), "'names' is empty");
  EXPECT_REFUSED(away.shell().run({"sesamectl", "trust", "show", "HOME"}), "there is no trust");

  EXPECT_CONTAINS(
      apply(cat("[trusts.HOME]\nbundle = 'home.trust'\nfingerprint = '", ascii_lower(fingerprint), "'")).out,
      fingerprint);
  away.apply(away.shell().must_run({"sesamectl", "export"}));
  EXPECT_CONTAINS(away.shell().must_run({"sesamectl", "trust", "show", "HOME"}), fingerprint);
}

}  // namespace
}  // namespace sesame::test
