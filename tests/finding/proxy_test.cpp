// The KDS as a KDC proxy, with MIT's programs, curl and our own client.
#include "libbase/causes/login.hpp"
#include "libbase/crypto/authority.hpp"
#include "libbase/crypto/host_names.hpp"
#include "libtoken/client/directory.hpp"
#include "libtoken/client/kdc_client.hpp"
#include "libtoken/client/locator.hpp"
#include "libtoken/client/password_change.hpp"
#include "libtoken/client/server_probe.hpp"
#include "libtoken/client/transport.hpp"
#include "libtoken/kerberos/proxy_messages.hpp"
#include "libtoken/rpc/envelope.hpp"
#include "libtoken/spkm/name.hpp"
#include "tests/finding/private_network.hpp"

namespace sesame::test {
namespace {

class KdcProxy : public ProxiedDomain {
 protected:
  KdcProxy() { network.serve_dns(cat("other.example.test. IN A ", kOutsideAddress, "\n")); }

  // Returns what comes of asking the first KDC that the laptop's files name.
  Result<> probe(std::string_view toml, std::string_view realm = "") const {
    const ClientSettings settings = settings_of(laptop(toml, "", realm));
    TRY_ASSIGN(servers, client::find_servers(settings, settings.realm, client::ServerKind::kdc));
    TRY(client::probe_server(settings, settings.realm, client::ServerKind::kdc, servers.at(0)));
    return {};
  }

  // Returns the status with which the proxy answers curl.
  std::string http_status(const Shell::Arguments& options) const {
    Shell::Arguments command{"curl",        "--silent",
                             "--noproxy",   "*",
                             "--cacert",    domain.settings().authority,
                             "--output",    "/dev/null",
                             "--write-out", "%{http_code}",
                             kProxyUrl};
    command.insert(command.end(), options.begin(), options.end());
    return run(command).out;
  }

  std::string post(ByteView body) const {
    return http_status({"--data-binary", "@" + laptop_folder.write("body", text_of(body))});
  }

  std::string metrics() const {
    const Endpoint& monitor = domain.settings().kds.metrics_listen.at(0);
    return must_run({"curl", "--silent", "--noproxy", "*", cat("http://", monitor.text(), "/metrics")});
  }

  // Gives the proxy a certificate of the settings' own choosing, from the domain's authority.
  void restart_with(crypto::CertificateSpec terms) {
    const auto authority = must(crypto::Authority::from(must(
        crypto::Identity::load(domain.folder().path("keys/authority.key"), domain.settings().authority))));
    const auto key = crypto::PrivateKey::generate();
    terms.not_before = current_time() - std::chrono::days(2);
    domain.stop(Daemon::kds);
    domain.folder().write("own.key", text_of(key.to_pem().view()));
    domain.folder().write("own.pem", authority.issue(key.public_key(), std::vector<Bytes>(), terms).to_pem());
    domain.start(Daemon::kds);
  }

  crypto::Certificate certificate() const {
    return must(crypto::Certificate::load(domain.folder().path("proxy.pem")));
  }

  std::string proxies = cat("servers.proxies = ['", kProxyUrl, "']\n");
};

TEST_F(KdcProxy, MitsKinitAndKpasswdWorkAndTheAsSeesTheClientsAddress) {
  const Shell shell = laptop("", "dns_lookup_kdc = false",
                             cat(anchors, "kdc = ", kProxyUrl, "\nkpasswd_server = ", kProxyUrl));
  shell.must_run({"kinit", "alice"}, cat(kPassword, "\n"));
  shell.must_run({"kvno", kHost});
  EXPECT_CONTAINS(shell.run({"kpasswd", "alice"}, cat(kPassword, "\nshort\nshort\n")).out, "rejected");
  shell.must_run({"kpasswd", "alice"}, cat(kPassword, "\na new password\na new password\n"));
  EXPECT_EQ(shell.run({"kinit", "alice"}, cat(kPassword, "\n")).status, 1);
  shell.must_run({"kinit", "alice"}, "a new password\n");

  for (const char* event : {"login", "password"}) {
    Fields line = last_audited(Daemon::as, event);
    EXPECT_EQ(line["verdict"], "granted");
    EXPECT_CONTAINS(line["peer"], kOutsideAddress);
    EXPECT_CONTAINS(line["via"], "127.0.0.1");
  }
  EXPECT_CONTAINS(last_audited(Daemon::kds, "ticket")["peer"], kOutsideAddress);
  EXPECT_CONTAINS(metrics(), "sesame_proxy_requests_total{to=\"password\"} 2\n");
}

TEST_F(KdcProxy, ALaptopThatKnowsOnlyTheProxyOpensAnEcmaContext) {
  const Shell shell = laptop(proxies);
  expect_ecma_context(shell);
  EXPECT_CONTAINS(last_audited(Daemon::kds, "proxy")["peer"], kOutsideAddress);
  EXPECT_CONTAINS(last_audited(Daemon::pas, "pac")["peer"], "127.0.0.1");

  const ClientSettings settings = settings_of(shell);
  const krb::Principal alice{{"alice"}, settings.realm};
  const auto ticket_for = [&](const krb::Principal& server, std::string_view password) {
    return client::request_initial_ticket(settings, alice, server,
                                          client::KeySource::password(alice, bytes_of(password)));
  };
  const krb::Principal krbtgt = krb::Principal::ticket_granting(settings.realm);
  EXPECT_FAILS(client::call_kds(settings, must(ticket_for(krbtgt, kPassword)).credential,
                                rpc::Operation::get_ki, {}, current_time()),
               cause::malformed, "the KDS refused");
  EXPECT_EQ(last_audited(Daemon::kds, "get_ki")["client"], alice.text());

  // Without a ticket's key, or without a ticket, nobody causes a grant's line in the audit log.
  krb::Credential keyless =
      must(client::request_ticket(settings, must(ticket_for(krbtgt, kPassword)).credential,
                                  krb::Principal::pas(settings.realm), current_time()));
  keyless.session_key = krb::Key::random(keyless.session_key.type());
  EXPECT_FAILS(client::call_pas(settings, keyless, rpc::Operation::get_pac, {}, current_time()),
               cause::bad_integrity);
  const auto pas = must(client::find_servers(settings, settings.realm, client::ServerKind::pas));
  EXPECT_OK(client::fetch_certificate(settings, pas, ecma::kds_of(settings.realm).text()));
  EXPECT_TRUE(domain.audited(Daemon::kds, cause::bad_integrity, ""));
  EXPECT_EQ(last_audited(Daemon::kds, "proxy")["verdict"], "refused");

  const auto for_change = must(ticket_for(krb::Principal::password_service(settings.realm), kPassword));
  EXPECT_OK(client::change_password(settings, for_change, bytes_of("a new password")));
  EXPECT_OK(ticket_for(krbtgt, "a new password"));

  // At home the servers' own addresses come first, and away from it they do not answer.
  laptop(proxies + "servers.kds = ['127.0.0.1:1']\nservers.pas = ['127.0.0.1:2']")
      .must_run({"sesame", "login", "alice"}, "a new password");

  domain.stop(Daemon::pvf);
  domain.stop(Daemon::pas);
  EXPECT_FAILS(client::fetch_certificate(settings, pas, "any"), cause::unreachable,
               "the proxy cannot reach the PAS");
  domain.stop(Daemon::as);
  const auto change_again = [&] {
    return client::change_password(settings, for_change, bytes_of("another one"));
  };
  EXPECT_FAILS(change_again(), cause::refused_by_peer, "cannot reach the AS");
  domain.edit("sesame.toml", "password_listen", "# password_listen");
  domain.start(Daemon::as);
  EXPECT_FAILS(change_again(), cause::refused_by_peer, "has no password service");
}

TEST_F(KdcProxy, RefusesWhatIsNotAClientsRequestForItsOwnRealm) {
  const auto proxied = [](ByteView message) { return krb::encode_proxied({message, "EXAMPLE.TEST"}); };
  const Bytes allowed = rpc::encode_request(rpc::Operation::get_certificate, {});
  EXPECT_EQ(post(proxied(allowed)), "200");
  EXPECT_EQ(post(krb::encode_proxied({allowed})), "400");
  for (const auto operation : {rpc::Operation::relay, rpc::Operation::return_revocations,
                               rpc::Operation::follow_revocations, rpc::Operation::authenticated}) {
    EXPECT_EQ(post(proxied(rpc::encode_request(operation, {}))), "400");
  }
  EXPECT_EQ(post(proxied(bytes_of("text"))), "400");
  EXPECT_EQ(post(bytes_of("text")), "400");
  EXPECT_EQ(http_status({}), "405");
  EXPECT_EQ(http_status({"--tls-max", "1.2", "--request", "POST"}), "411");
  EXPECT_EQ(http_status({"--request", "POST", "--header", "Content-Length: 999999999"}), "413");
  EXPECT_EQ(http_status({"--request", "POST", "--header", "Transfer-Encoding: chunked"}), "400");
  EXPECT_EQ(http_status({"--header", "A: " + std::string(8300, 'a')}), "400");
  EXPECT_EQ(http_status({"--tls-max", "1.2", "--ciphers", "ECDHE-ECDSA-AES128-SHA256"}), "000");
  EXPECT_CONTAINS(metrics(), "sesame_proxy_requests_total{to=\"refused\"} 12\n");

  // The KDS knows where the other realm's KDC is, and still does not go there.
  domain.stop(Daemon::kds);
  domain.edit("sesame.toml", "[kds]\n",
              cat("[realms.OTHER]\nkdc = ['", domain.settings().servers.kds.at(0).text(), "']\n[kds]\n"));
  domain.start(Daemon::kds);
  EXPECT_EQ(post(krb::encode_proxied({allowed, "OTHER"})), "200");
  EXPECT_TRUE(domain.audited(Daemon::kds, cause::wrong_realm, "not 'OTHER'"));
}

TEST_F(KdcProxy, TheClientChecksItsCertificate) {
  const Instant tomorrow = current_time() + std::chrono::days(1);
  const std::string stranger = laptop_folder.write(
      "stranger.pem", crypto::Authority::create({"Stranger", from_unix(0), tomorrow}).certificate.to_pem());
  const std::string by_conf = cat("kdc = ", kProxyUrl, "\n");
  EXPECT_OK(probe(proxies));
  EXPECT_OK(probe("", by_conf + "http_anchors = DIR:" + domain.folder().path()));
  EXPECT_FAILS(probe("", by_conf + "http_anchors = FILE:" + stranger), cause::bad_certificate);
  EXPECT_FAILS(probe("", by_conf + "http_anchors = FILE:/absent"), cause::not_found, "http_anchors");
  EXPECT_FAILS(probe("", by_conf + "http_anchors = ENV:SESAME_UNSET"), cause::bad_settings, "is not set");
  EXPECT_FAILS(probe(cat(proxies, "servers.proxy_authority = '", stranger, "'"), anchors),
               cause::bad_certificate);
  EXPECT_FAILS(probe("servers.proxies = ['https://other.example.test']"), cause::bad_certificate,
               "hostname mismatch");
  EXPECT_FAILS(probe("servers.proxies = ['https://192.0.2.1']"), cause::bad_certificate,
               "IP address mismatch");

  // Somebody goes on serving with a key that has been revoked.
  domain.folder().write("own.key", domain.folder().read("keys/proxy.key"));
  domain.folder().write("own.pem", domain.folder().read("proxy.pem"));
  domain.stop(Daemon::kds);
  domain.shell().must_run({"sesamectl", "certificate", "renew", "proxy", "--revoke"});
  domain.edit("sesame.toml", "[kds]\n", "[kds]\nproxy_key = 'own.key'\nproxy_certificate = 'own.pem'\n");
  domain.start(Daemon::kds);
  EXPECT_FAILS(probe(proxies), cause::certificate_revoked);

  restart_with({.common_name = "any", .not_after = tomorrow, .dns_names = {"gate.example.test"}});
  EXPECT_OK(probe(proxies));
  restart_with({.common_name = "gate.example.test", .not_after = tomorrow});
  EXPECT_FAILS(probe(proxies), cause::bad_certificate, "hostname mismatch");
  restart_with({.not_after = current_time() - Seconds(1), .dns_names = {"gate.example.test"}});
  EXPECT_FAILS(probe(proxies), cause::bad_certificate, "expired");
  EXPECT_CONTAINS(domain.shell().run({"sesamectl", "status"}).err, "the proxy's certificate");
}

TEST_F(KdcProxy, MaintainKeepsItsCertificateAndTheKdsTakesUpEachNewOne) {
  const crypto::Certificate first = certificate();
  EXPECT_FALSE(must(spkm::Name::parse("host/gate.example.test", "EXAMPLE.TEST")).in(first));
  domain.shell().must_run({"sesamectl", "maintain"});
  EXPECT_EQ(certificate(), first);

  domain.edit("sesame.toml", "proxies = [", "proxies = ['https://192.0.2.1', 'https://[0::1]', ");
  domain.shell().must_run({"sesamectl", "maintain"});
  const crypto::Certificate second = certificate();
  EXPECT_EQ(join(crypto::certified_hosts(second)), "192.0.2.1, ::1, gate.example.test");
  EXPECT_TRUE(eventually([&] { return probe("servers.proxies = ['https://192.0.2.1']").has_value(); }));
  domain.shell().must_run({"sesamectl", "maintain"});
  EXPECT_EQ(certificate(), second);

  domain.shell()
      .at_time(current_time() + std::chrono::days(300))
      .must_run({"sesamectl", "maintain", "--accept-clock"});
  EXPECT_GT(certificate().not_after(), second.not_after() + std::chrono::days(299));
}

TEST(KdcProxySettings, AreCheckedWithoutStarting) {
  Domain domain({.starts = false});
  const auto check = [&] { return domain.shell().run({"sesame-kdsd", "--check"}); };
  const std::string address = cat("127.0.0.1:", domain.spare_port());
  domain.edit("sesame.toml", "[kds]\n", cat("[kds]\nproxy_listen = ['", address, "']\n"));
  EXPECT_REFUSED(check(), "`sesamectl maintain` issues it");
  EXPECT_REFUSED(domain.shell().run({"sesamectl", "maintain"}), "add proxies = ");
  domain.edit("sesame.toml", "[servers]\n", cat("[servers]\nproxies = ['", kProxyUrl, "']\n"));
  const std::string foreign = domain.folder().write("proxy.pem", domain.folder().read("authority.pem"));
  EXPECT_REFUSED(domain.shell().run({"sesamectl", "maintain"}), "or else move it away");
  must_run({"rm", foreign});
  domain.shell().must_run({"sesamectl", "maintain"});
  EXPECT_EQ(check().status, 0);
  domain.edit("sesame.toml", address, domain.settings().kds.listen.at(0).text());
  EXPECT_REFUSED(check(), "one port for both");
}

}  // namespace
}  // namespace sesame::test
