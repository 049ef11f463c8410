// The interposer on hosts whose sesame.toml or krb5.conf is missing, faulty or at odds with the other.
#include "tests/interposer/fixture.hpp"

namespace sesame::test {
namespace {

constexpr std::string_view kNoLookups = "[libdefaults]\ndns_lookup_kdc = false\nqualify_shortname = \"\"\n";

TEST_F(Interposer, NeedsNoUsableKrb5Conf) {
  const std::string dead_kdc =
      cat("default_realm = EXAMPLE.TEST\n[realms]\nEXAMPLE.TEST = {\nkdc = 127.0.0.1:", domain.spare_port(),
          "\n}\n");
  const std::string fresh_login = domain.folder().read("alice.ccache");
  for (const std::string& text : {std::string(), cat(kNoLookups, "default_realm = OTHER.TEST\n"),
                                  cat(kNoLookups, dead_kdc), std::string("[libdefaults\n")}) {
    SCOPED_TRACE(text);
    domain.folder().write("alice.ccache", fresh_login);
    const Shell host = alice.with("KRB5_CONFIG", domain.folder().write("other.conf", text));
    EXPECT_EQ(output_of(host, {"call", "host", "web"}), cat(kAlice, "\n", kAlice, "\n"));
    EXPECT_TRUE(output_of(host, {"accept_as", "host@app.example.test", "host"}).starts_with(kAlice));
    EXPECT_TRUE(output_of(host, {"map_to_account", "host"}).starts_with("alice "));
  }
}

TEST_F(Interposer, ReportsAFaultySesameTomlOnlyWhereThePvfIsNeeded) {
  const Shell host = alice.with("SESAME_CONFIG", domain.folder().write("faulty.toml", "realm = "));
  const std::string said = output_of(host, {"call", "host", "web"});
  EXPECT_TRUE(said.starts_with(cat(kAlice, "\nrefused"))) << said;
  EXPECT_CONTAINS(said, "faulty.toml");
}

// MIT's mechanism finds the name of this address in /etc/hosts, so no DNS server is asked.
TEST_F(Interposer, NeverLooksUpAHostsNameBesideASesameToml) {
  domain.edit("krb5.conf", "rdns = false", "");
  domain.edit("krb5.conf", "dns_canonicalize_hostname = false", "# lookups");
  EXPECT_CONTAINS(output_of(alice, {"call", "host@127.0.0.1"}), "host/127.0.0.1@EXAMPLE.TEST");
  domain.edit("krb5.conf", "[domain_realm]", "[domain_realm]\n.other.test = OTHER.TEST");
  EXPECT_CONTAINS(output_of(alice, {"call", "host@db.other.test"}), "krbtgt/OTHER.TEST");
  domain.edit("krb5.conf", "# lookups", "dns_canonicalize_hostname = true");
  EXPECT_CONTAINS(output_of(alice, {"call", "host@127.0.0.1"}), "host/127.0.0.1@EXAMPLE.TEST");
  EXPECT_CONTAINS(output_of(alice.with("SESAME_CONFIG", "/dev/null"), {"call", "host@127.0.0.1"}),
                  "host/localhost");
}

// MIT's mechanism would look up the realm later, for a name that has none.
TEST_F(Interposer, NeverLeavesAHostsRealmToDns) {
  const Shell::Arguments show{"show_canonical", "host@db.other.test"};
  expect_as_mit(alice, show, "host/db.other.test@\n");
  domain.edit("krb5.conf", "dns_lookup_realm = false", "dns_lookup_realm = true");
  EXPECT_EQ(output_of(alice, show), "host/db.other.test@EXAMPLE.TEST\n");
}

TEST_F(Interposer, ANamedAcceptorLooksBehindAStaleKeyWhateverKrb5ConfSaysOfLookups) {
  const std::string stale = domain.folder().path("stale.keytab");
  std::string commands;
  for (const char* type : {"aes256-cts", "aes256-sha2"})
    commands += cat("addent -password -p ", kHost, " -k 1 -e ", type, "\nstale\n");
  alice.must_run({"ktutil"}, cat(commands, "rkt ", keytab, "\nwkt ", stale, "\n"));
  const Shell server = alice.with("KRB5_KTNAME", stale);
  const Shell::Arguments accept{"accept_as", "host@app.example.test", "host"};
  expect_as_mit(server, accept, cat(kAlice, "\n"));
  domain.edit("krb5.conf", "dns_canonicalize_hostname = false", "");
  EXPECT_EQ(output_of(server, accept), cat(kAlice, "\n"));

  // The name still rules out the keytab's other services.
  domain.apply(
      "users.alice = {}\nservices.'host/app.example.test' = {}\nservices.'host/db.example.test' = {}");
  domain.shell().must_run({"sesamectl", "keytab", "host/db.example.test", stale});
  EXPECT_EQ(output_of(server, {"call", "host@db.example.test"}), cat(kAlice, "\n"));
  EXPECT_TRUE(output_of(server, {"accept_as", "host@app.example.test", "host@db.example.test"})
                  .starts_with("refused"));
}

TEST_F(Interposer, KeepsALoginWhoseServersOnlySesameTomlCanReach) {
  const std::string live = domain.settings().servers.kds.front().text();
  const std::string dead = cat("127.0.0.1:", domain.spare_port());
  const std::string url = cat("https://", dead, "/KdcProxy");
  const std::string fresh_login = domain.folder().read("alice.ccache");
  const auto is_left_to_mit = [&](const std::string& servers, const std::string& kdcs) {
    const TemporaryFolder& folder = domain.folder();
    folder.write("alice.ccache", fresh_login);
    const std::string conf =
        cat(kNoLookups, "default_realm = EXAMPLE.TEST\n[realms]\nEXAMPLE.TEST = {\nkdc = ", kdcs, "\n}\n");
    const std::string settings = cat("version = 1\nrealm = 'EXAMPLE.TEST'\n[servers]\n", servers, "\n");
    const Shell host = alice.with("KRB5_CONFIG", folder.write("other.conf", conf))
                           .with("SESAME_CONFIG", folder.write("other.toml", settings))
                           .with("SESAME_TRACE", folder.write("trace", ""));
    EXPECT_EQ(output_of(host, {"call", "host"}), cat(kAlice, "\n")) << servers;
    return contains(folder.read("trace"), "initiating with MIT's mechanism");
  };
  const std::string only_live = cat("kds = ['", live, "']\n");
  EXPECT_TRUE(is_left_to_mit(only_live, live));
  EXPECT_FALSE(is_left_to_mit(cat("kds = ['", dead, "', '", live, "']"), dead));
  EXPECT_FALSE(is_left_to_mit(cat(only_live, "proxies = ['", url, "']"), cat(live, "\nkdc = ", url)));
  EXPECT_FALSE(is_left_to_mit(only_live + "dns_lookup = true", live));
}

TEST(InterposerBesideMit, TakesOldAndAnonymousTicketsWithOrWithoutASesameToml) {
  const Ports ports;
  MitRealm realm("PEER.TEST", ports.base());
  const TemporaryFolder& folder = realm.folder();
  const std::string certificate = folder.path("kdc.pem");
  Shell().must_run({"openssl", "req", "-x509", "-newkey", "rsa:2048", "-nodes", "-subj", "/CN=kdc", "-addext",
                    "subjectAltName=DNS:kdc", "-keyout", folder.path("kdc.key"), "-out", certificate});
  folder.write("krb5.conf", cat(folder.read("krb5.conf"), "[libdefaults]\npkinit_kdc_hostname = kdc\n",
                                "pkinit_eku_checking = none\npkinit_anchors = FILE:", certificate,
                                "\n[kdcdefaults]\npkinit_anchors = FILE:", certificate,
                                "\npkinit_identity = FILE:", certificate, ",", folder.path("kdc.key"), "\n"));
  realm.administer(cat(MitRealm::add_user("alice"), "addprinc -randkey WELLKNOWN/ANONYMOUS\n",
                       realm.add_service("host/app.example.test"), "addprinc -nokey old/app.example.test\n",
                       "setstr old/app.example.test session_enctypes camellia128-cts\n",
                       "ktadd -e camellia128-cts old/app.example.test\n"));
  realm.start();
  realm.shell("alice").must_run({"kinit", "alice"}, kPassword);
  realm.shell("anonymous").must_run({"kinit", "-n"});

  folder.write("gss-interposer.conf",
               cat("sesame_kerberos 1.3.12.0.235.4.0 ", built("lib/libsesame_gss.so"), " <interposer>\n"));
  folder.write("sesame.toml", cat("version = 1\nrealm = 'PEER.TEST'\npvf.socket = 'absent'\nservers.kds = ['",
                                  realm.address(), "']\n"));
  for (const char* settings : {"absent.toml", "sesame.toml"}) {
    const auto output_of = [&](const char* who, const Shell::Arguments& arguments) {
      return interposed(realm.shell(who), folder)
          .with("SESAME_CONFIG", folder.path(settings))
          .with("SESAME_TRACE", folder.write("trace", ""))
          .must_run(kerberos_program(arguments));
    };
    EXPECT_TRUE(output_of("alice", {"show_key_type", "old"}).starts_with("alice@PEER.TEST ")) << settings;
    EXPECT_EQ(output_of("anonymous", {"call", "host"}), "WELLKNOWN/ANONYMOUS@WELLKNOWN:ANONYMOUS\n");
    EXPECT_CONTAINS(folder.read("trace"), "accepting with MIT's mechanism");
  }
  EXPECT_CONTAINS(realm.shell("alice").must_run({"klist", "-e"}),
                  "camellia128-cts-cmac, camellia128-cts-cmac");
}

}  // namespace
}  // namespace sesame::test
