// Every dialect, option and profile, through the system's library, in one domain and across two.
#include "libbase/causes/context.hpp"
#include "libtoken/ecma/status.hpp"
#include "tests/trust/fixture.hpp"

namespace sesame::test {
namespace {

class Matrix : public TwoDomains {
 protected:
  Matrix() : TwoDomains(true) {}

  void sample(std::string_view type, std::string_view bytes) {
    jobs.push_back(cat(type, ":", work.write(cat("sample-", jobs.size()), bytes)));
  }

  void expect_works(Attempt made, const ecma::Mechanism& mechanism, const Domain& at,
                    std::string_view scheme) {
    ASSERT_TRUE(made.is_open()) << made.status.text;
    EXPECT_EQ(gss::display(made.server.initiator), "alice@HOME");
    EXPECT_EQ(made.values("group"), &at == &home ? "staff, finance" : "staff@HOME");
    EXPECT_EQ(at.audit(Daemon::pvf).back().at("scheme"), scheme);

    const std::string wrapped = made.client.wrap("a secret message");
    const gss::Received received = made.server.unwrap(wrapped);
    EXPECT_EQ(received.message, "a secret message");
    EXPECT_EQ(received.was_encrypted, mechanism.profile->number != 2);
    EXPECT_EQ(wrapped.find("a secret message") == std::string::npos, received.was_encrypted);
    const std::string mic = made.server.get_mic("reply");
    EXPECT_STATUS(made.client.verify_mic("another", mic), GSS_S_BAD_SIG);
    EXPECT_STATUS(made.client.verify_mic("reply", mic), GSS_S_COMPLETE);

    at.shell().enter();
    gss::End again;
    EXPECT_NE(GSS_ERROR(again.accept(made.first_token).major), 0U);
    EXPECT_TRUE(at.audited(Daemon::pvf, cause::replay, ""));

    const std::string module = mechanism.dialect->is_sesame ? "SesameV5" : "Ecma235";
    sample(module + ":InitialContextToken", made.first_token);
    sample(module + ":ErrorToken", text_of(ecma::error_token(cause::malformed, mechanism)));
    sample("Ecma235:TargetResultToken", made.server.token);
    sample("Ecma235:WrapToken", wrapped);
    sample("Ecma235:MICToken", mic);
    sample("Ecma235:ContextDeleteToken", made.client.delete_context());
  }

  // A PVF writes only so many of one user's replays in full, and then summarises them.
  void restart_pvfs() {
    for (Domain* domain : {&home, &away}) {
      domain->stop(Daemon::pvf);
      domain->start(Daemon::pvf);
    }
  }

  TemporaryFolder work;
  Shell::Arguments jobs;
};

TEST_F(Matrix, EveryMechanismWorksAtHomeAndAwayAndErlangDecodesItsTokens) {
  // ECMA-235 table 7, by option.
  const std::map<std::uint32_t, std::pair<std::string, std::string>> schemes{
      {1, {"symmIntradomain", "symmInterdomain"}},
      {2, {"symmIntradomain", "symmInterdomain"}},
      {3, {"symmIntradomain", "hybridInterdomain"}},
      {4, {"asymmInitToSymmTarget", "asymmInitToSymmTarget"}},
      {5, {"symmInitToAsymmTarget", "symmInitToAsymmTarget"}},
      {6, {"asymmetric", "asymmetric"}}};
  ASSERT_EQ(ecma::Mechanism::all().size(), 38U);
  for (int tried = 0; const ecma::Mechanism& mechanism : ecma::Mechanism::all()) {
    SCOPED_TRACE(mechanism.text());
    if (++tried % 15 == 0) restart_pvfs();
    gss_OID oid = gss::oid_of(mechanism.text());
    const auto& [within, across] = schemes.at(mechanism.option->number);
    expect_works(stay_home(oid), mechanism, home, within);
    if (mechanism.dialect->is_sesame && mechanism.option->number == 2) {
      EXPECT_CONTAINS(go_away(oid).status.text, "another domain");
    } else {
      expect_works(go_away(oid), mechanism, away, across);
    }
  }
  Shell::Arguments command{"escript", in_source("tests/peers/reencode.escript"), in_source("schemas"),
                           work.path("erlang")};
  command.insert(command.end(), jobs.begin(), jobs.end());
  std::string expected;
  for (const std::string& job : jobs) expected += job + ": same\n";
  EXPECT_EQ(run(command).out,
            expected);  // A `Shell` would give Erlang a sanitizer's runtime, which can hang it.
}

TEST_F(Matrix, LegacyProfileNeedsTheSwitchOnEverySide) {
  gss_OID des = gss::oid_of("1.3.12.0.235.4.5.1");
  gss::End client{.target = "web@a", .oid = des};
  gss::require(client.initiate());
  const std::string lenient = away.folder().write("lenient.toml", away.folder().read("sesame.toml"));
  away.stop(Daemon::pvf);
  away.edit("sesame.toml", "allow_legacy_algorithms = true", "");
  away.start(Daemon::pvf);

  away.shell().enter();
  EXPECT_CONTAINS(gss::End().accept(client.token).text, "allow_legacy_algorithms");
  away.shell().with("SESAME_CONFIG", lenient).enter();
  EXPECT_CONTAINS(gss::End().accept(client.token).text, "the PVF refused");
  EXPECT_TRUE(away.audited(Daemon::pvf, cause::legacy_algorithm, "allow_legacy_algorithms"));
  EXPECT_CONTAINS(attempt(away.login("alice"), away.shell(), {.target = "web@a", .oid = des}).status.text,
                  "allow_legacy_algorithms");
}

TEST(Mechanisms, MeaninglessOneIsRefusedWithItsReason) {
  const Domain domain{{.starts = false}};
  for (const auto& [oid, reason] : {std::pair{"1.3.12.0.235.4.3.4", "needs asymmetric encryption"},
                                    {"1.3.12.0.235.4.7.5", "has no option 7"},
                                    {"1.3.12.0.235.4.3.6", "has no profile 6"},
                                    {"1.3.12.1.46.1.5.1.5", "has no option 1"},
                                    {"1.3.12.1.46.1.5.2.4", "no profile 4"}}) {
    const std::string table =
        domain.folder().write("odd.conf", cat("odd ", oid, " ", built("lib/libsesame_gss.so"), "\n"));
    EXPECT_REFUSED(domain.shell().run({"sesame", "connect", kWeb, "--mech", oid}), reason);
    if (std::string_view(oid) != "1.3.12.0.235.4.3.4") continue;
    domain.shell().with("GSS_MECH_CONFIG", table).enter();
    EXPECT_STATUS(gss::End{.oid = gss::oid_of(oid)}.initiate(), GSS_S_UNAVAILABLE, reason);
  }
}

TEST_F(TwoDomains, SpnegoNegotiatesEachOption) {
  gss_OID spnego = gss::oid_of("1.3.6.1.5.5.2");
  for (int option = 1; option <= 6; ++option) {
    alice.enter();
    gss::Credential credential;
    gss_OID_set_desc through{1, spnego};
    gss_OID_set_desc offered{1, ecma_option(option)};
    gss::require(gss::call(gss_acquire_cred, GSS_C_NO_NAME, 0U, &through, GSS_C_INITIATE, credential.out(),
                           nullptr, nullptr));
    gss::require(gss::call(gss_set_neg_mechs, credential, &offered));
    const Attempt made =
        attempt(alice, away.shell(), {.credential = credential, .target = "web@a", .oid = spnego});
    ASSERT_TRUE(made.is_open()) << option << made.status.text;
    EXPECT_EQ(away.audit(Daemon::pvf).back().at("mechanism"), cat("1.3.12.0.235.4.", option, ".5"));
  }
}

TEST_F(TwoDomains, CertificateHolderWorksWhileAsAndKdsAreDown) {
  for (Domain* domain : {&home, &away}) {
    domain->stop(Daemon::as);
    domain->stop(Daemon::kds);
  }
  alice.must_run({"sesame", "logout"});
  EXPECT_EQ(stay_home(ecma_option(6)).values("role"), "clerk");
  EXPECT_EQ(go_away(ecma_option(6)).values("role"), "clerk@HOME");
}

TEST_F(TwoDomains, SecondContextWithOneKeyBlockNeedsNoKds) {
  const Attempt first = go_away();
  ASSERT_TRUE(first.is_open()) << first.status.text;
  away.stop(Daemon::kds);
  home.stop(Daemon::kds);
  EXPECT_TRUE(go_away().is_open());
  EXPECT_EQ(std::ranges::count(away.audit(Daemon::kds), "process_ki",
                               [](const Fields& line) { return line.at("event"); }),
            1);
  away.shell().enter();
  gss::End().accept(first.first_token);
  EXPECT_TRUE(away.audited(Daemon::pvf, cause::replay, ""));
}

TEST_F(TwoDomains, DirectoryNamesStandForPrincipals) {
  gss_OID v5 = gss::oid_of("1.3.12.1.46.1.5.3.5");
  for (const auto& [text, meant] : {std::pair{"CN=web/a;O=AWAY", "web/a@AWAY"},
                                    {"CN=alice", "alice@HOME"},
                                    {"CN=SesamePAS.AWAY", "pas/AWAY@AWAY"}}) {
    gss::Name canonical;
    gss::require(gss::call(gss_canonicalize_name, gss::import_name(text, GSS_C_NO_OID), v5, canonical.out()));
    EXPECT_EQ(gss::display(canonical), meant);
  }
  const std::string shown = must_run({"openssl", "x509", "-noout", "-subject", "-nameopt", "oneline", "-in",
                                      away.settings().pvf.certificate});
  EXPECT_CONTAINS(shown, "CN = pvf.a");
}

TEST_F(TwoDomains, SesameV5DelegatesOnlySimply) {
  gss_OID v5 = gss::oid_of("1.3.12.1.46.1.5.3.5");
  const auto delegate = [&](const std::string& mode) {
    return attempt(home.login("alice", {"--delegate-to", "web/h", "--delegation", mode}), home.shell(),
                   {.target = "web@h", .wanted = GSS_C_MUTUAL_FLAG | GSS_C_DELEG_FLAG, .oid = v5});
  };
  EXPECT_CONTAINS(delegate("traced").status.text, "SESAME V5");
  const Attempt first = delegate("simple");
  ASSERT_TRUE(first.is_open()) << first.status.text;
  const Attempt second = attempt(home.shell(), home.shell(),
                                 {.credential = first.server.delegated, .target = "mail@h", .oid = v5});
  EXPECT_EQ(second.values("access-identity"), "alice") << second.status.text;
}

}  // namespace
}  // namespace sesame::test
