// Finding servers in DNS, with BIND serving what `sesamectl dns` prints.
#include <csignal>
#include <iterator>
#include <sstream>

#include "libbase/causes/login.hpp"
#include "libbase/settings/krb5_conf.hpp"
#include "libtoken/client/certificate_login.hpp"
#include "libtoken/client/locator.hpp"
#include "libtoken/client/server_probe.hpp"
#include "tests/finding/private_network.hpp"

namespace sesame::test {
namespace {

using client::ServerKind;

class DomainInDns : public ProxiedDomain {
 protected:
  std::string records(const Shell::Arguments& options = {}) const {
    Shell::Arguments command{"sesamectl", "dns"};
    command.insert(command.end(), options.begin(), options.end());
    return domain.shell().must_run(command);
  }

  // Has MIT's programs log alice in and change her password, and returns their trace.
  std::string mit_trace(const Shell& shell) const {
    shell.must_run({"kinit", "alice"}, cat(kPassword, "\n"));
    shell.must_run({"kvno", kHost});
    shell.must_run({"kpasswd", "alice"}, cat(kPassword, "\na new password\na new password\n"));
    shell.must_run({"kinit", "alice"}, "a new password\n");
    domain.set_password("alice");
    return laptop_folder.read("trace");
  }
};

TEST_F(DomainInDns, MitsProgramsFindItBySrvAndByUriRecords) {
  network.serve_dns(records());
  const std::string by_srv = mit_trace(laptop("", "dns_uri_lookup = false"));
  EXPECT_CONTAINS(by_srv, "SRV query for _kerberos._udp.EXAMPLE.TEST.");
  EXPECT_CONTAINS(by_srv, "SRV query for _kpasswd._tcp.EXAMPLE.TEST.");
  const Shell by_uri = laptop("", "", anchors);
  EXPECT_CONTAINS(mit_trace(by_uri), "krb5srv:m:tcp:app.example.test");

  const auto refusals = [&] {
    return std::ranges::count_if(domain.audit(Daemon::as),
                                 [](Fields line) { return line["reason"] == "wrong_password"; });
  };
  EXPECT_EQ(by_uri.run({"kinit", "alice"}, "a guess\n").status, 1);
  EXPECT_EQ(refusals(), 1);

  network.serve_dns(records({"--outside"}));
  EXPECT_CONTAINS(mit_trace(laptop("", "", anchors)), "Sending HTTPS request");
}

TEST_F(DomainInDns, OurClientFindsEveryServerWithOnlyTheRealm) {
  domain.start(Daemon::admin);
  network.serve_dns(records() + "www.example.test. IN CNAME app.example.test.\n");
  for (const std::string source : {"SRV", "URI"}) {
    const Shell shell = laptop("", source == "SRV" ? "dns_uri_lookup = false" : "");
    expect_ecma_context(shell);
    const ClientSettings settings = settings_of(shell);
    for (const ServerKind kind :
         {ServerKind::kdc, ServerKind::password, ServerKind::pas, ServerKind::pas_tls, ServerKind::admind}) {
      for (const auto& server : must(client::find_servers(settings, settings.realm, kind))) {
        EXPECT_CONTAINS(server.source_text(), source);
        EXPECT_OK(client::probe_server(settings, settings.realm, kind, server)) << server.text();
      }
    }
  }
  // An alias in DNS never makes one service's name into another's.
  const std::string port = cat(domain.spare_port());
  const auto server = domain.shell().start({"sesame", "serve", kWeb, "--port", port});
  server->wait_for_err("serving");
  const Outcome called = laptop("", "dns_canonicalize_hostname = true")
                             .run({"gss-client", "-port", port, "-mech", "{ 1 3 12 0 235 4 3 5 }",
                                   "127.0.0.1", "web@www.example.test", "hello"});
  EXPECT_CONTAINS(called.out + called.err, "web/www.example.test");
  EXPECT_FALSE(contains(network.queries(), "query: www."));

  network.serve_dns(records({"--outside"}));
  expect_ecma_context(laptop(""));
  EXPECT_CONTAINS(laptop_folder.read("trace"), "asking the PAS at https://gate.example.test:443/KdcProxy");
}

TEST_F(DomainInDns, APvfAndAnAdministratorNeedNoAddresses) {
  network.serve_dns(records());
  domain.apply(cat(kPolicy, "[administrators.readers]\nusers = ['alice']\nmay = ['all']\n"));
  domain.start(Daemon::admin);
  domain.stop(Daemon::pvf);
  must_run({"sh", "-c", R"(rm "$0"/briefing "$0"/domain.*)", domain.settings().pvf.state});
  const std::string config = domain.folder().write(
      "pvf.toml", "realm = 'EXAMPLE.TEST'\nservers.dns_lookup = true\npvf.host = 'app.example.test'\n");
  const auto pvf = domain.shell().start({"sesame-pvfd", "--config", config, "--one-user", "--ready-fd", "1"});
  pvf->wait_for_out("\n");

  const Shell shell = laptop("");
  expect_ecma_context(shell);
  EXPECT_CONTAINS(shell.must_run({"sesamectl", "--remote", "user", "list"}, kPassword), "bob");
}

TEST_F(DomainInDns, APvfThatHasNoAddressesOutlastsAPasThatFallsSilent) {
  network.serve_dns(records());
  domain.stop(Daemon::pvf);
  must_run({"sh", "-c", R"(rm -f "$0"/domain.*)", domain.settings().pvf.state});
  const std::string config = domain.folder().write(
      "pvf.toml", "realm = 'EXAMPLE.TEST'\nservers.dns_lookup = true\npvf.host = 'app.example.test'\n");
  const auto pvf = domain.shell().start({"sesame-pvfd", "--config", config, "--one-user", "--ready-fd", "1"});
  ASSERT_TRUE(eventually(
      [&] { return file_stamp(domain.folder().path("pvf-state/domain.EXAMPLE.TEST")).has_value(); }));

  // The PVF warns once for its policy and once for the feed.
  const auto has_warned_twice = [&] {
    const std::string log = pvf->err();
    return log.find("no word from the PAS") != log.rfind("no word from the PAS");
  };
  domain.process(Daemon::pas).signal(SIGSTOP);
  EXPECT_TRUE(eventually([&] { return has_warned_twice() || !pvf->is_running(); }));
  domain.process(Daemon::pas).signal(SIGCONT);
  ASSERT_TRUE(pvf->is_running()) << pvf->err();
  pvf->wait_for_err("the PAS answers again");
}

// The proxy has a certificate from the domain's own authority for the very name that DNS gives.
TEST_F(DomainInDns, ThePasOverTlsIsKnownByItsCertificateAndNotByItsHost) {
  const std::string identity = laptop_folder.path("alice.pem");
  domain.shell().must_run({"sesamectl", "enroll", "alice", identity});
  const auto ask_at = [&](const std::string& port_and_host) {
    network.serve_dns(cat("_sesame-pas-tls._tcp.example.test. 0 IN SRV 0 0 ", port_and_host, "\n"));
    return must(client::CertificateLogin::open(identity))
        .ask_pas(settings_of(laptop("")), rpc::Operation::get_pac, der::encode(rpc::PacRequest()));
  };
  EXPECT_OK(ask_at(cat(domain.settings().servers.pas_tls.at(0).port, " ns.test.")));
  EXPECT_FAILS(ask_at("443 gate.example.test."), cause::unreachable, "is not for the PAS");
}

TEST(DnsRecords, NameTheHostsThatAreGivenAndNeverAnAddress) {
  const Domain domain({.starts = false});
  const std::string port = cat(domain.settings().servers.kds.at(0).port);
  EXPECT_CONTAINS(domain.shell().must_run({"sesamectl", "dns", "--host", "a.test", "--host", "B.test."}),
                  cat("_kerberos._udp.example.test. IN SRV 10 100 ", port, " b.test.\n"));
  Fields json = fields_of(domain.shell().must_run({"sesamectl", "dns", "--json"}));
  EXPECT_EQ(join({json["0.name"], json["0.type"], json["0.port"], json["0.target"]}),
            cat("_kerberos._tcp.example.test., SRV, ", port, ", app.example.test."));
  EXPECT_REFUSED(domain.shell().run({"sesamectl", "dns", "--host", "192.0.2.7"}), "needs a host's name");
  EXPECT_REFUSED(domain.shell().run({"sesamectl", "dns", "--host", "a\nb"}), "is not a host name");
  EXPECT_REFUSED(domain.shell().run({"sesamectl", "dns", "--outside"}), "lists no proxies");
}

class OtherRealmsInDns : public ::testing::Test {
 protected:
  Result<std::string> kdcs_of(std::string_view realm, std::string_view defaults = "") {
    settings.krb5_conf = std::make_shared<Krb5Conf>(Krb5Conf::parse(cat("[libdefaults]\n", defaults, "\n")));
    TRY_ASSIGN(servers, client::find_servers(settings, realm, ServerKind::kdc));
    std::vector<std::string> texts;
    for (const auto& server : servers) texts.push_back(server.text());
    return join(texts);
  }

  std::ptrdiff_t queries_for(const std::string& name) {
    std::istringstream log(network.queries());
    return std::count(std::istream_iterator<std::string>(log), {}, name);
  }

  PrivateNetwork network;
  ClientSettings settings{.realm = "OWN.TEST"};
};

TEST_F(OtherRealmsInDns, AnswersAreOrderedBoundedAndKeptForTheirLifetime) {
  EXPECT_FAILS(kdcs_of("EARLY.TEST"), cause::unreachable, "no DNS server gave an answer");
  std::string many;
  for (int i = 90; i > 0; --i) many += cat("_kerberos._tcp.big.test. IN SRV ", i, " 0 ", i, " k.test.\n");
  network.serve_dns(many + R"(
_kerberos._tcp.a.test. IN SRV 2 0 88 second.test.
_kerberos._tcp.a.test. IN SRV 1 0 88 first.test.
_kerberos._udp.a.test. IN SRV 1 0 88 first.test.
_kerberos._udp.a.test. IN SRV 2 0 88 third.test.
_kerberos.uri.test. 0 IN URI 1 0 "ldap://ignored.test"
_kerberos.uri.test. 0 IN URI 2 0 "krb5srv::udp:by-uri.test"
_kerberos._tcp.uri.test. IN SRV 0 0 88 by-srv.test.
_kerberos._tcp.none.test. IN SRV 0 0 0 .
_kerberos._tcp.lab.corp.test. IN SRV 0 0 88 searched.test.
)");
  for (int i = 0; i < 2; ++i) {
    EXPECT_EQ(must(kdcs_of("A.TEST")), "first.test:88, second.test:88, third.test:88 (UDP)");
    EXPECT_EQ(must(kdcs_of("URI.TEST")), "by-uri.test:88 (UDP)");
    EXPECT_FAILS(kdcs_of("LAB"), cause::wrong_realm, "neither krb5.conf nor DNS names one");
  }
  EXPECT_EQ(queries_for("_kerberos._tcp.A.TEST"), 1);
  EXPECT_EQ(queries_for("_kerberos._tcp.LAB"), 1);
  EXPECT_EQ(queries_for("_kerberos.URI.TEST"), 2);
  EXPECT_EQ(must(kdcs_of("URI.TEST", "dns_uri_lookup = no")), "by-srv.test:88");
  EXPECT_FAILS(kdcs_of("NONE.TEST"), cause::wrong_realm, "offers no such service");
  EXPECT_EQ(must(kdcs_of("BIG.TEST")),
            "k.test:1, k.test:2, k.test:3, k.test:4, k.test:5, k.test:6, k.test:7, k.test:8");
}

TEST_F(OtherRealmsInDns, NothingIsAskedWhereEitherFileSaysNo) {
  network.serve_dns("_kerberos._tcp.b.test. IN SRV 0 0 88 k.test.\n");
  for (const char* off : {"dns_lookup_kdc = false", "dns_fallback = no", "dns_lookup_kdc = never", "}"})
    EXPECT_FAILS(kdcs_of("B.TEST", off), cause::wrong_realm) << off;
  EXPECT_FAILS(kdcs_of("not a\\name"), cause::wrong_realm);
  settings.servers.kds = {{"k.test", 88}};
  EXPECT_FAILS(client::find_servers(settings, "OWN.TEST", ServerKind::pas), cause::bad_settings);
  settings.servers.dns_lookup = false;
  EXPECT_FAILS(kdcs_of("B.TEST", "dns_lookup_kdc = true"), cause::wrong_realm);
  EXPECT_FALSE(contains(network.queries(), "query: _"));

  settings.servers.dns_lookup = true;
  EXPECT_EQ(must(kdcs_of("B.TEST", "dns_lookup_kdc = false")), "k.test:88");
}

// tests/CMakeLists.txt gives every test this option, so that one whose files leave DNS on still sends
// nothing.
TEST_F(OtherRealmsInDns, TheOptionThatTestsRunWithStopsEveryQuery) {
  network.serve_dns("");
  const TemporaryFolder folder;
  const Shell shell =
      Shell()
          .with("SESAME_CONFIG", folder.write("sesame.toml", "realm = 'C.TEST'\nservers.dns_lookup = true"))
          .with("KRB5_CONFIG", "/dev/null")
          .with("KRB5CCNAME", folder.path("cache"));
  EXPECT_REFUSED(shell.with("RES_OPTIONS", "attempts:0").run({"sesame", "login", "alice"}, "any"),
                 "no DNS server");
  EXPECT_EQ(queries_for("_kerberos._tcp.C.TEST"), 0);
  EXPECT_REFUSED(shell.run({"sesame", "login", "alice"}, "any"), "nor DNS names one");
  EXPECT_EQ(queries_for("_kerberos._tcp.C.TEST"), 1);
}

}  // namespace
}  // namespace sesame::test
