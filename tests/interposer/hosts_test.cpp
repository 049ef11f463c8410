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
TEST_F(Interposer, LooksUpAHostsNameOnlyIfKrb5ConfSaysSo) {
  domain.edit("krb5.conf", "rdns = false", "");
  domain.edit("krb5.conf", "dns_canonicalize_hostname = false", "# lookups");
  EXPECT_CONTAINS(output_of(alice, {"call", "host@127.0.0.1"}), "host/127.0.0.1@EXAMPLE.TEST");
  domain.edit("krb5.conf", "[domain_realm]", "[domain_realm]\n.other.test = OTHER.TEST");
  EXPECT_CONTAINS(output_of(alice, {"call", "host@db.other.test"}), "krbtgt/OTHER.TEST");
  domain.edit("krb5.conf", "# lookups", "dns_canonicalize_hostname = true");
  EXPECT_CONTAINS(output_of(alice, {"call", "host@127.0.0.1"}), "host/localhost");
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
