// The client over UDP, against MIT's KDC and ours.
#include "libbase/causes/login.hpp"
#include "libbase/settings/krb5_conf.hpp"
#include "libtoken/client/as_exchange.hpp"
#include "libtoken/client/kdc_client.hpp"
#include "libtoken/client/server_probe.hpp"
#include "libtoken/client/transport.hpp"
#include "tests/finding/datagram_server.hpp"
#include "tests/finding/private_network.hpp"
#include "tests/kerberos/mit_realm.hpp"

namespace sesame::test {
namespace {

Result<client::InitialTicket> log_alice_in(const ClientSettings& settings, std::string_view password) {
  const krb::Principal alice{{"alice"}, settings.realm};
  return client::request_initial_ticket(settings, alice, krb::Principal::ticket_granting(settings.realm),
                                        client::KeySource::password(alice, bytes_of(password)));
}

TEST(MitKdcOverUdp, GivesALoginAndATicketWithNoTcpPort) {
  const Ports ports;
  MitRealm realm("PEER.TEST", ports.base());
  std::string profile = realm.folder().read("kdc.conf");
  const std::string tcp = "kdc_tcp_listen = " + realm.address();
  realm.folder().write("kdc.conf", profile.replace(profile.find(tcp), tcp.size(), "kdc_tcp_listen = \"\""));
  realm.administer(MitRealm::add_user("+requires_preauth alice") + realm.add_service("host/peer.test"));
  realm.start();
  ASSERT_FALSE(client::Stream::connect({"127.0.0.1", ports.base()}, client::deadline_in(Seconds(5))));

  ClientSettings settings{.realm = "PEER.TEST", .foreign_kdc = true};
  settings.krb5_conf = std::make_shared<Krb5Conf>(Krb5Conf::read(realm.folder().path("krb5.conf")));
  const client::InitialTicket login = must(log_alice_in(settings, kPassword));
  EXPECT_OK(client::request_ticket(settings, login.credential, {{"host", "peer.test"}, "PEER.TEST"},
                                   current_time()));
  EXPECT_FAILS(log_alice_in(settings, "a guess"), cause::wrong_password);

  const auto server = must(client::find_servers(settings, "PEER.TEST", client::ServerKind::kdc)).at(0);
  EXPECT_TRUE(must(client::probe_server(settings, "PEER.TEST", client::ServerKind::kdc, server)));
}

using KdsOverUdp = ProxiedDomain;

TEST_F(KdsOverUdp, TheFilesDecideBetweenUdpAndTcp) {
  const std::string kds = domain.settings().servers.kds.at(0).text();
  const auto trace_of_login = [&](const Shell& shell) {
    shell.must_run({"sesame", "login", "alice"}, kPassword);
    return laptop_folder.read("trace");
  };
  const std::string no_dns = "dns_lookup_kdc = false\n";
  const std::string entry = "kdc = " + kds;
  EXPECT_CONTAINS(trace_of_login(laptop("", no_dns, entry)), kds + " (UDP)");
  EXPECT_FALSE(contains(trace_of_login(laptop("", no_dns + "udp_preference_limit = 1", entry)), "UDP"));
  EXPECT_FALSE(contains(trace_of_login(laptop(cat("servers.kds = ['", kds, "']"), "", entry)), "UDP"));

  // Nothing names the PAS, and no DNS server runs. Only a login that needs a PAC fails, and it says why.
  const Shell without_pas = laptop("", "", entry);
  without_pas.must_run({"sesame", "login", "alice"}, kPassword);
  EXPECT_REFUSED(without_pas.run({"sesame", "login", "alice", "--role", "auditor"}, kPassword),
                 "cannot look up _sesame-pas._tcp.EXAMPLE.TEST.");

  // Only the request that holds the code goes by TCP first.
  domain.shell().must_run({"sesamectl", "otp", "add", "alice"});
  const Shell shell = laptop("", no_dns + "udp_preference_limit = 30000", entry);
  EXPECT_REFUSED(shell.run({"sesame", "login", "alice", "--otp"}, "a guess\n000000\n"), "one-time code");
  const std::string trace = laptop_folder.read("trace");
  const std::size_t code = trace.find("padata type 142");
  EXPECT_CONTAINS(trace.substr(0, code), "(UDP)");
  EXPECT_CONTAINS(trace.substr(code), "asking the KDS");
  EXPECT_FALSE(contains(trace.substr(code), "UDP")) << trace;
}

TEST_F(KdsOverUdp, AReplyThatIsTooBigIsFetchedOverTcp) {
  const krb::Principal user{{std::string(240, 'u')}, "EXAMPLE.TEST"};
  const krb::Principal service{{"host", std::string(240, 's')}, "EXAMPLE.TEST"};
  domain.apply(cat(kPolicy, "[users.", user.name(), "]\n[services.'", service.name(), "']\n"));
  domain.set_password(user.name());
  const ClientSettings settings = settings_of(
      laptop("", "udp_preference_limit = 30000", "kdc = udp/" + domain.settings().servers.kds.at(0).text()));
  EXPECT_OK(client::request_initial_ticket(settings, user, service,
                                           client::KeySource::password(user, bytes_of(kPassword))));
  EXPECT_CONTAINS(laptop_folder.read("trace"), "too big for UDP");
}

// The first refusal is lost on its way, so the AS is sent the same wrong proof twice.
TEST_F(KdsOverUdp, ARetransmittedGuessCountsOnceTowardsLockout) {
  domain.stop(Daemon::as);
  domain.edit("sesame.toml", "[kds]\n", "[lockout]\nattempts = 2\n[kds]\n");
  domain.start(Daemon::as);
  const DatagramServer lossy(
      [kds = domain.settings().servers.kds.at(0), has_lost = false](ByteView request) mutable {
        const Secret reply = must(
            client::ask_by_datagram(kds, request, client::Repeats::costly, client::deadline_in(Seconds(60))));
        const auto error = der::decode<krb::KrbError>(reply.view());
        if (error && error->code == 24 && !std::exchange(has_lost, true)) return DatagramServer::Reaction();
        return DatagramServer::Reaction{to_bytes(reply.view())};
      });
  const ClientSettings settings = settings_of(laptop("", "", "kdc = udp/" + lossy.endpoint().text()));
  EXPECT_FAILS(log_alice_in(settings, "a guess"), cause::wrong_password);
  const std::vector<Bytes> sent = lossy.received();
  EXPECT_GE(std::ranges::count(sent, sent.back()), 2);
  EXPECT_OK(log_alice_in(settings, kPassword));
}

}  // namespace
}  // namespace sesame::test
