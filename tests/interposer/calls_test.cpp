// The calls that only MIT's mechanism has, and the line between that mechanism and the PVF.
#include "libbase/causes/context.hpp"
#include "tests/interposer/fixture.hpp"
#include "tests/krb5_conf/logins.hpp"

namespace sesame::test {
namespace {

TEST_F(Interposer, NamesAreMitsOwnUnlessTheyHoldAttributesFromThePvf) {
  const std::string last_line = cat(kAlice, " GS2-KRB5\n");
  expect_as_mit(alice, {"describe_names", "host"},
                "True True True True True\nTrue False True True\n" + last_line);
  EXPECT_EQ(output_of(alice, {"describe_names", "web"}),
            "True True True True False\nTrue False False False\n" + last_line);
  expect_as_mit(alice, {"show_attribute", "host", "auth-indicators"}, "['hardened'] True\n");
  EXPECT_EQ(output_of(alice, {"show_attribute", "web", "urn:sesame:group"}), "['staff'] True\n");
}

TEST_F(Interposer, MapsCallersToAccountsByKrb5Conf) {
  domain.edit("krb5.conf", "    kdc = ", "auth_to_local_names = {\nalice = daemon\n}\nkdc = ");
  const std::string mapped = cat("daemon ", std::stoi(must_run({"id", "-u", "daemon"})), " 1 0\n");
  expect_as_mit(alice, {"map_to_account", "host", "daemon", "bin"}, mapped);
  EXPECT_EQ(output_of(alice, {"map_to_account", "web", "daemon", "bin"}), mapped);
}

TEST_F(Interposer, ExchangesContextsNamesAndCredentialsWithProgramsThatAreNotInterposed) {
  const std::string file = domain.folder().path("exported");
  const Shell::Arguments import{"import_all", file};
  const Shell elsewhere = domain.shell();
  const std::string expected = cat("hello ", kAlice, "\n['hardened']\n", kAlice, "\n");
  output_of(alice, {"export_all", file});
  expect_as_mit(elsewhere, import, expected);
  alice.with("GSS_MECH_CONFIG", "/dev/null").must_run(kerberos_program({"export_all", file}));
  expect_as_mit(elsewhere, import, expected);
}

TEST_F(Interposer, CopiesOfAnAcceptorsCredentialKeepBothTheKeytabAndThePvf) {
  const std::string both = cat(kAlice, " ", kAlice, "\n");
  EXPECT_EQ(output_of(alice, {"accept_with_copies"}), cat(both, both, both));
  EXPECT_EQ(output_of(alice.with("KRB5_KTNAME", "/dev/null"), {"accept_with_earlier_export", keytab}), both);
}

TEST_F(Interposer, AcceptsOnlyUnderTheNameAndWithTheKeytabThatTheProgramChose) {
  const std::string refused = cat(kAlice, "\nrefused");
  EXPECT_TRUE(output_of(alice, {"accept_as", "host", "host", "web"}).starts_with(refused));
  EXPECT_TRUE(output_of(alice, {"accept_as", "web", "web", "host"}).starts_with(refused));
  EXPECT_TRUE(output_of(alice, {"accept_as", "web@app.example.test", "web", "ledger"}).starts_with(refused));

  expect_as_mit(alice.with("KRB5_KTNAME", "/dev/null"), {"register_keytab", keytab, "host"},
                cat(kAlice, "\n"));
  // Our side must not find the default keytab once the program has chosen another.
  const std::string said = output_of(alice, {"register_keytab", domain.folder().path("none"), "web", "host"});
  EXPECT_TRUE(said.starts_with(refused)) << said;
  EXPECT_CONTAINS(said, domain.folder().path("none"));
}

TEST_F(Interposer, AReplayThatOneSideRefusesIsNotOfferedToTheOther) {
  const std::string once = cat(kAlice, "\nrefused");
  for (const char* target : {"host", "web"}) {
    const std::string said = output_of(alice, {"accept_twice", target});
    EXPECT_TRUE(said.starts_with(once) && contains(said, "replay")) << said;
  }
  EXPECT_TRUE(domain.audited(Daemon::pvf, cause::replay, "replay"));
  EXPECT_EQ(domain.audit(Daemon::pvf).size(), 2U) << "the PVF never sees a token that the keytab opens";

  expect_as_mit(alice, {"accept_twice", "host", "none:"}, cat(kAlice, "\n", kAlice, "\n"));
  EXPECT_TRUE(output_of(alice, {"accept_twice", "web", "none:"}).starts_with(once));
}

TEST_F(Interposer, ATokenThatBypassesTheInterposerDoesNotCutOffThePvf) {
  EXPECT_EQ(output_of(alice, {"call_after_microsofts_identifier", "web", "host", "web"}),
            cat("refused:\n", kAlice, "\n", kAlice, "\n", kAlice, "\n"));
}

TEST_F(Interposer, AClientKeytabDoesNotReplaceANarrowedLogin) {
  const std::string keys = domain.folder().path("alice.keytab");
  domain.shell().must_run({"sesamectl", "keytab", "alice", keys});
  const Shell job = alice.with("KRB5_CLIENT_KTNAME", keys);
  age_login(domain.cache("alice"), -std::chrono::hours(1));
  EXPECT_EQ(output_of(job, {"call", "web"}), cat(kAlice, "\n"));

  for (const Shell& host : {job, job.with("KRB5_CONFIG", "/dev/null")}) {
    domain.login("alice", {"--target", kHost});
    EXPECT_EQ(output_of(host, {"call", "host"}), cat(kAlice, "\n"));
    age_login(domain.cache("alice"), -std::chrono::hours(1));
    EXPECT_CONTAINS(output_of(host, {"call", "web"}), "expired");
  }
}

TEST_F(Interposer, ARefusalByThePvfIsFinal) {
  alice.must_run({"kvno", kWeb});
  domain.shell().must_run({"sesamectl", "revoke", "alice"});
  EXPECT_TRUE(eventually([&] { return contains(output_of(alice, {"call", "web"}), "revoked"); }));
}

TEST_F(Interposer, InitiatorsTakeMitsOptionsEvenOnALoginFromThePvf) {
  const auto expected = [](std::string_view who) { return cat(who, " 17\nTrue\nFalse\n", who, " True\n"); };
  expect_as_mit(alice, {"set_options", "host"}, expected(kAlice));
  EXPECT_EQ(output_of(alice, {"set_options", "web"}), expected(kAlice));
  EXPECT_EQ(output_of(alice, {"set_options", "host", "web"}), expected(cat(kWeb, "@EXAMPLE.TEST")));
}

TEST_F(Interposer, AServedAcceptorKeepsToTheEncryptionTypesThatItAllows) {
  const std::string said = output_of(alice, {"limit_acceptor", "web"});
  EXPECT_TRUE(said.starts_with(cat(kAlice, "\nrefused"))) << said;
  const std::string_view refusal = "which the program has not allowed";
  EXPECT_NE(said.find(refusal), said.rfind(refusal)) << "in DCE style too: " << said;
  EXPECT_CONTAINS(said, "cannot be exported or copied");
}

TEST_F(Interposer, TakesCredentialsFromLibkrb5AndKeepsThemInItsMemory) {
  expect_as_mit(domain.shell(), {"import_from_libkrb5", keytab, domain.cache("alice")}, cat(kAlice, "\n"));
  alice.must_run({"kinit", "-f", "alice"}, kPassword);
  const std::string kept = cat("FILE:/dev/null ", kAlice, "\nMEMORY:kept refused:\n");
  expect_as_mit(alice, {"keep_delegation_in_memory", "host"}, kept);
  EXPECT_EQ(output_of(alice, {"keep_delegation_in_memory", "web"}), kept);
}

TEST_F(Interposer, ServicesActForUsersByS4u) {
  EXPECT_EQ(output_of(domain.shell().with("KRB5_KTNAME", keytab), {"impersonate", "web", "bob", "host"}),
            cat("bob@EXAMPLE.TEST [b'", kWeb, "@EXAMPLE.TEST'] []\n"));
  domain.login("alice", {"--delegate-to", kHost, "--target", kWeb});
  EXPECT_EQ(output_of(alice, {"proxy", "host", "web"}), cat(kAlice, "\n"));
}

TEST_F(Interposer, APasswordCanBeVerifiedAgainstAKeytab) {
  const Shell server = domain.shell().with("KRB5_KTNAME", keytab);
  expect_as_mit(server, {"log_in", kPassword}, cat(kAlice, "\n"));
  expect_as_mit(server, {"log_in", kPassword, keytab}, cat(kAlice, "\n"));
  EXPECT_EQ(output_of(server.with("KRB5_CONFIG", "/dev/null"), {"log_in", kPassword, keytab}),
            cat(kAlice, "\n"));

  const std::string forged = domain.folder().path("forged.keytab");
  server.must_run({"ktutil"},
                  cat("addent -password -p ", kHost, " -k 1 -e aes256-cts\nguess\nwkt ", forged, "\n"));
  EXPECT_REFUSED(interposed(server, domain.folder()).run(kerberos_program({"log_in", kPassword, forged})),
                 kHost);
}

TEST_F(Interposer, MitsSideIsKeptFromTheDefaultLoginWhileADelegationIsHeld) {
  domain.kinit("bob");
  domain.login("alice", {"--delegate-to", kWeb});
  const std::string said = output_of(alice, {"use_default_beside_delegation", "FILE:" + domain.cache("bob")});
  EXPECT_CONTAINS(said, "this process holds a delegated credential");
  EXPECT_TRUE(said.starts_with("refused") && contains(said, "\nrefused")) << said;
  EXPECT_TRUE(said.ends_with("\nbob@EXAMPLE.TEST\nbob@EXAMPLE.TEST started\n")) << said;
}

TEST_F(Interposer, AStoredDelegationStaysOursAndSoWithholdsTheDefaultLogin) {
  domain.kinit("bob");
  domain.login("alice", {"--delegate-to", kWeb, "--target", kHost});
  const std::string said =
      output_of(alice, {"use_stored_delegation", domain.cache("stored"), domain.cache("bob")});
  EXPECT_TRUE(said.starts_with(cat(kAlice, "\nrefused"))) << said;
  EXPECT_CONTAINS(said, "this process holds a delegated credential");
}

}  // namespace
}  // namespace sesame::test
