// Hosts that rely on krb5.conf, and hosts that must not.
#include <unistd.h>

#include "libbase/local_system.hpp"
#include "tests/kerberos/mit_realm.hpp"
#include "tests/krb5_conf/logins.hpp"

namespace sesame::test::gss {
namespace {

constexpr const char* kAliceAccepted = R"(Accepted connection: "alice@EXAMPLE.TEST")";

TEST(Workstation, WithOnlyKrb5ConfLogsInAndUsesPlainKerberos) {
  Domain domain;
  domain.set_password("alice");
  // An empty value stands for the usual path.
  const Shell alice =
      domain.shell("alice").with("SESAME_CONFIG", file_stamp("/etc/sesame") ? "/dev/null" : "");
  EXPECT_REFUSED(alice.run({"sesame", "show"}), "not logged in");
  alice.must_run({"sesame", "login", "alice"}, kPassword);
  EXPECT_CONTAINS(alice.must_run({"sesame", "show"}), "krbtgt/EXAMPLE.TEST@EXAMPLE.TEST");
  const std::string keytab = domain.folder().path("host.keytab");
  domain.shell().must_run({"sesamectl", "keytab", kHost, keytab});
  const Shell plain = interposed(alice, domain.folder()).with("KRB5_KTNAME", keytab);
  EXPECT_CONTAINS(kerberos_exchange(plain, plain, domain.spare_port(), "host@app.example.test"),
                  kAliceAccepted);

  EXPECT_REFUSED(alice.run({"sesame", "login", "alice", "--role", "auditor", "--target", kWeb}, kPassword),
                 "refused");
  alice.enter();
  EXPECT_STATUS(End().initiate(), GSS_S_FAILURE, "krb5.conf is enough only for plain Kerberos");

  // A sesame.toml that names only the PAS is enough for the rest.
  const Shell more = alice.with(
      "SESAME_CONFIG",
      domain.folder().write("little.toml",
                            cat("servers.pas = ['", domain.settings().servers.pas.at(0).text(), "']")));
  EXPECT_CONTAINS(more.must_run({"sesame", "show"}), "finance");
  more.enter();
  EXPECT_STATUS(End().initiate(), GSS_S_CONTINUE_NEEDED);

  // With no default realm, names are given in full, and a host is sought in the login's realm.
  const std::string whole = domain.folder().read("krb5.conf");
  domain.edit("krb5.conf", "default_realm", "#");
  domain.edit("krb5.conf", "app.example.test = ", "#");
  EXPECT_REFUSED(alice.run({"sesame", "login", "alice"}, kPassword), "it has no realm");
  alice.must_run({"sesame", "login", "alice@EXAMPLE.TEST"}, kPassword);
  const Shell server = plain.with("KRB5_CONFIG", domain.folder().write("server.conf", whole));
  EXPECT_CONTAINS(kerberos_exchange(plain.with("SESAME_CONFIG", "/dev/null"), server, domain.spare_port(),
                                    "host@app.example.test"),
                  kAliceAccepted);
}

TEST(Workstation, WithSesameTomlWorksWhateverKrb5ConfSays) {
  Domain domain({.starts = false});
  domain.set_password("alice");
  const std::string wrong = domain.folder().write("wrong.conf",
                                                  "[libdefaults]\ndefault_realm = WRONG.TEST\ndns_lookup_kdc "
                                                  "= false\n[domain_realm]\n.test = WRONG.TEST\n");
  const std::string broken = domain.folder().write("krb5.conf", "[libdefaults] oops\n");
  for (const Daemon daemon : kDaemons) domain.start(daemon);
  for (const std::string& conf : {wrong, broken}) {
    const Shell alice = domain.shell("alice").with("KRB5_CONFIG", conf);
    alice.must_run({"sesame", "login", "alice"}, kPassword);
    alice.enter();
    Output local;
    require(call(gss_localname, caller_seen(), mechanism(), local.out()));
    EXPECT_EQ(local.text(), "alice");
  }
}

// The lines are those of a machine that has joined another realm with SSSD.
TEST(Workstation, ThatHasJoinedAnotherRealmStillReachesAndAdmitsOurs) {
  const std::string user = find_user(geteuid()).value().name;
  const Domain domain({.policy = cat(kPolicy, "[users.'", user, "']\nroles = ['clerk']\n")});
  const TemporaryFolder lists;
  const std::string joined = domain.folder().write(
      "joined.conf",
      cat("[libdefaults]\ndefault_realm = AD.TEST\ndns_lookup_kdc = false\nk5login_directory = ",
          lists.path(), "\n[domain_realm]\n.example.test = AD.TEST\n.partner.test = PARTNER.TEST\n",
          "[plugins]\nlocalauth = {\nmodule = sssd:/nowhere/localauth.so\ndisable = an2ln\n}\n"));
  domain.kinit(user).with("KRB5_CONFIG", joined).enter();
  const auto shown = [](const char* text) {
    Name name;
    require(call(gss_canonicalize_name, import_name(text), mechanism(), name.out()));
    return display(name);
  };
  EXPECT_EQ(shown("host@db.example.test"), "host/db.example.test@EXAMPLE.TEST");
  EXPECT_EQ(shown("host@db.partner.test"), "host/db.partner.test@PARTNER.TEST");

  const Name caller = caller_seen();
  EXPECT_EQ(gss_userok(caller, user.c_str()), 1);
  EXPECT_EQ(gss_userok(caller, "daemon"), 0);
  lists.write(user, "bob@EXAMPLE.TEST\n");
  EXPECT_EQ(gss_userok(caller, user.c_str()), 0);
}

TEST(Workstation, DomainRealmLeadsToARealmThatMayReferOnward) {
  Domain domain({.policy = cat(kPolicy, "[trusts.'PEER.TEST']\n")});
  domain.shell().must_run({"sesamectl", "trust", "password", "PEER.TEST"}, "a-password-that-realms-share");
  const auto shared = [](std::string_view name) {
    return cat("addprinc -pw a-password-that-realms-share ", name, "\n");
  };
  MitRealm peer("PEER.TEST", domain.spare_port());
  MitRealm far("FAR.TEST", domain.spare_port());
  peer.administer(cat(shared("krbtgt/PEER.TEST@EXAMPLE.TEST"), shared("krbtgt/FAR.TEST@PEER.TEST"),
                      peer.add_service("host/db.elsewhere.test")));
  far.administer(shared("krbtgt/FAR.TEST@PEER.TEST") + far.add_service("host/moved.elsewhere.test"));
  peer.folder().write("krb5.conf",
                      peer.folder().read("krb5.conf") + "[domain_realm]\nmoved.elsewhere.test = FAR.TEST\n");
  far.folder().write(
      "krb5.conf", far.folder().read("krb5.conf") + "[capaths]\nEXAMPLE.TEST = {\nFAR.TEST = PEER.TEST\n}\n");
  peer.start();
  far.start();

  const Shell alice = interposed(domain.kinit("alice"), domain.folder());
  // The interposer keeps the work for our mechanism if krb5.conf lacks the default realm.
  domain.edit("krb5.conf", "default_realm", "#");
  domain.folder().write("krb5.conf",
                        cat(domain.folder().read("krb5.conf"),
                            "[domain_realm]\n.elsewhere.test = PEER.TEST\n[realms]\nPEER.TEST = {\nkdc = ",
                            peer.address(), "\n}\nFAR.TEST = {\nkdc = ", far.address(), "\n}\n"));
  EXPECT_CONTAINS(kerberos_exchange(alice, peer.shell(), domain.spare_port(), "host@db.elsewhere.test"),
                  kAliceAccepted);
  EXPECT_CONTAINS(kerberos_exchange(alice, far.shell(), domain.spare_port(), "host@moved.elsewhere.test"),
                  kAliceAccepted);

  domain.shell().enter();
  for (const char* oid : {"1.3.12.0.235.4.3.5", "1.3.6.1.5.5.1.1"}) {
    Name name;
    require(call(gss_canonicalize_name, import_name("host@DB.elsewhere.test"), oid_of(oid), name.out()));
    EXPECT_EQ(display(name), "host/db.elsewhere.test@PEER.TEST") << oid;
  }
}

// The parameter says whose code applies the rules: ours under ECMA-235, and ours or MIT's under the
// interposer.
class LocalUsers : public ::testing::TestWithParam<std::string> {};

TEST_P(LocalUsers, AreFoundByAuthToLocalAndK5login) {
  const std::string user = find_user(geteuid()).value().name;
  const bool is_interposed = GetParam() != "Ecma";
  const Domain domain;
  const TemporaryFolder lists;
  domain.edit("krb5.conf", "rdns", cat("k5login_directory = ", lists.path(), "\nrdns"));
  domain.edit("krb5.conf", "    kdc = ",
              cat("auth_to_local = RULE:[1:$1@$0](alice@EXAMPLE.TEST)s/.*/", user, "/\nkdc = "));
  for (const char* name : {"alice", "bob"}) domain.kinit(name);
  if (GetParam() == "OurKerberos") domain.edit("krb5.conf", "default_realm", "#");
  const auto accepted = [&](const std::string& name) {
    (is_interposed ? interposed(domain.shell(name), domain.folder()) : domain.shell(name)).enter();
    End client{.oid = is_interposed ? oid_of("1.2.840.113554.1.2.2") : mechanism()};
    End server;
    establish(client, server);
    return std::move(server.initiator);
  };
  const Name alice = accepted("alice");
  const Name bob = accepted("bob");
  Output local;
  require(call(gss_localname, alice, GSS_C_NO_OID, local.out()));
  EXPECT_EQ(local.text(), user);
  EXPECT_STATUS(call(gss_localname, bob, GSS_C_NO_OID, Output().out()), GSS_S_UNAVAILABLE);

  EXPECT_EQ(gss_userok(alice, user.c_str()), 1);
  EXPECT_EQ(gss_userok(bob, user.c_str()), 0);
  lists.write(user, "bob@EXAMPLE.TEST\n");
  EXPECT_EQ(gss_userok(alice, user.c_str()), 0);
  EXPECT_EQ(gss_userok(bob, user.c_str()), 1);

  // Under our own mechanisms, a user that the system does not know is compared by name.
  ASSERT_FALSE(find_user("alice"));
  EXPECT_EQ(gss_userok(alice, "alice"), is_interposed ? 0 : 1);
  EXPECT_EQ(gss_userok(bob, "alice"), 0);
}

INSTANTIATE_TEST_SUITE_P(Each, LocalUsers, ::testing::Values("Ecma", "OurKerberos", "MitsKerberos"),
                         [](const auto& each) { return each.param; });

}  // namespace
}  // namespace sesame::test::gss
