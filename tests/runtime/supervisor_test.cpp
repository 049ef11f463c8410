// What every daemon does beside answering: metrics, health, systemd's protocol, reloading and TLS.
#include <gtest/gtest.h>
#include <sys/socket.h>
#include <sys/un.h>

#include <csignal>
#include <filesystem>
#include <future>

#include "libbase/crypto/authority.hpp"
#include "libtoken/client/stream.hpp"
#include "services/admin/keys/key_distribution.hpp"
#include "services/host/daemon_table.hpp"
#include "services/host/memory_limit.hpp"
#include "services/probe/probe.hpp"
#include "services/runtime/daemon.hpp"
#include "services/runtime/server.hpp"
#include "services/telemetry/metrics.hpp"
#include "tests/operations/load.hpp"
#include "tests/operations/slapd.hpp"
#include "tests/support/domain.hpp"
#include "tests/support/gss.hpp"
#include "tests/support/handler_driver.hpp"
#include "tests/support/results.hpp"
#include "tools/console/progress.hpp"

namespace sesame::test {
namespace {

std::string curl(const Endpoint& monitor, const std::string& path) {
  return must_run({"curl", "--silent", "--include", "--noproxy", "*", cat("http://", monitor.text(), path)});
}

TEST(Monitoring, EachDaemonCountsItsDecisionsAndSaysThatItIsHealthy) {
  Domain domain;
  const Endpoint as = domain.settings().as.metrics_listen.at(0);
  std::vector<client::Stream> silent;
  silent.reserve(40);
  for (int i = 0; i < 40; ++i)
    silent.push_back(must(client::Stream::connect(as, client::deadline_in(Seconds(30)))));
  domain.login("alice");
  EXPECT_EQ(domain.shell().run({"sesame", "login", "alice"}, "wrong").status, 1);

  const std::string metrics = curl(as, "/metrics");
  EXPECT_CONTAINS(metrics,
                  R"(sesame_decisions_total{event="login",verdict="refused",reason="wrong_password"} 1)");
  EXPECT_CONTAINS(metrics, "sesame_request_seconds_bucket{le=\"0.000100\"} ");
  EXPECT_EQ(metrics.find("alice"), std::string::npos);
  EXPECT_GT(must(probe::ask_metric(as, "sesame_request_seconds_count")), 3U);
  EXPECT_CONTAINS(curl(as, "/other"), "404");
  domain.start(Daemon::admin);
  for (const host::DaemonInfo& info : host::daemon_table(domain.settings())) {
    EXPECT_CONTAINS(curl(info.metrics.at(0), "/health"), "200 OK") << info.name;
  }
}

TEST(Monitoring, CountersStartAtZeroAndTheReplayMemoryShowsItsTokens) {
  Domain domain;
  domain.start(Daemon::admin);
  for (const host::DaemonInfo& info : host::daemon_table(domain.settings())) {
    const std::string metrics = curl(info.metrics.at(0), "/metrics");
    for (const char* series :
         {"sesame_audit_failures_total", "sesame_refusals_total", R"(sesame_reloads_total{outcome="failed"})",
          R"(verdict="granted",reason=""})"}) {
      EXPECT_CONTAINS(metrics, cat(series, " 0\n")) << info.name;
    }
  }
  EXPECT_CONTAINS(curl(domain.settings().pas.metrics_listen.at(0), "/metrics"),
                  R"(sesame_directory_lookups_total{outcome="failed"} 0)");

  const Endpoint pvf = domain.settings().pvf.metrics_listen.at(0);
  const auto installed = static_cast<std::uint64_t>(sysconf(_SC_PHYS_PAGES) * sysconf(_SC_PAGESIZE));
  const std::uint64_t memory_bytes = std::min(
      installed, host::cgroup_memory_limit("/proc/self/cgroup", "/sys/fs/cgroup").value_or(installed));
  const std::uint64_t accepted_in_six_minutes = std::uint64_t{runtime::worker_count()} * 60'000 * 360;
  EXPECT_EQ(must(probe::ask_metric(pvf, "sesame_replay_memory_capacity")),
            std::max<std::uint64_t>(4'000'000, std::min(accepted_in_six_minutes, memory_bytes / 160)));
  EXPECT_EQ(must(probe::ask_metric(pvf, "sesame_replay_memory_tokens")), 0U);
  domain.login("alice").enter();
  gss::End client;
  gss::require(client.initiate());
  gss::require(gss::End().accept(client.token));
  EXPECT_TRUE(eventually([&] { return must(probe::ask_metric(pvf, "sesame_replay_memory_tokens")) == 1; }));
}

TEST(Monitoring, PvfThatNeverSpinsHasTheReplayMemoryThatItsSettingsAskFor) {
  Domain domain;
  domain.stop(Daemon::pvf);
  domain.edit("sesame.toml", "[pvf]\n", "[pvf]\nreplay_capacity = 5000\nspin = false\n");
  domain.start(Daemon::pvf);
  domain.login("alice").enter();
  gss::End client;
  gss::require(client.initiate());
  gss::require(gss::End().accept(client.token));
  const Endpoint pvf = domain.settings().pvf.metrics_listen.at(0);
  EXPECT_TRUE(
      eventually([&] { return must(probe::ask_metric(pvf, "sesame_replay_memory_capacity")) == 5000; }));
}

TEST(Monitoring, StatusNamesADaemonThatIsDownOrHasLostItsStore) {
  Domain domain;
  domain.start(Daemon::admin);
  Fields well = fields_of(domain.shell().must_run({"sesamectl", "status", "--json"}));
  EXPECT_EQ(well["daemons.pvf.health"], "healthy");
  EXPECT_EQ(well["keys.krbtgt/EXAMPLE.TEST.active"], "1");
  domain.stop(Daemon::pas);
  EXPECT_REFUSED(domain.shell().run({"sesamectl", "status"}), "sesame-pasd: no answer");
  std::filesystem::rename(domain.folder().path("store"), domain.folder().path("elsewhere"));
  EXPECT_TRUE(eventually(
      [&] { return contains(curl(domain.settings().kds.metrics_listen.at(0), "/health"), "503"); }));
}

TEST(Monitoring, ADaemonNamesTheMissingFolderOfItsAuditLog) {
  const Domain domain{{.starts = false}};
  const std::string folder = domain.folder().path("log");
  std::filesystem::remove_all(folder);
  for (const Shell::Arguments& command : {Shell::Arguments{"sesame-kdsd"}, {"sesame-pvfd", "--check"}}) {
    EXPECT_REFUSED(domain.shell().run(command), cat("folder ", quote(folder), " does not exist; create it"));
  }
  ASSERT_TRUE(std::filesystem::create_directory(folder));
  domain.shell().must_run({"sesame-pvfd", "--check"});
}

TEST(Monitoring, LabelStaysText) {
  telemetry::add_to(telemetry::Metric::ldap_failures, {{"server", "a\"} 9\nb\\"}});
  EXPECT_CONTAINS(telemetry::metrics_text(), R"({server="a\"} 9\nb\\"} 1)");
}

TEST(Monitoring, ProgressIsShownOnlyForALongJob) {
  ::testing::internal::CaptureStderr();
  console::Progress("quick", std::chrono::hours(1)).update(4, 4);
  console::Progress("slow", Duration(0)).update(1, 4);
  EXPECT_EQ(::testing::internal::GetCapturedStderr(), "slow: 1 of 4 (25%)\n");
}

TEST(Systemd, HearsOfReadinessLifeReloadingAndStopping) {
  const Domain domain({.starts = false});
  domain.edit("sesame.toml", "realm =", "allow_legacy_algorithms = true\nrealm =");
  const Descriptor notices(socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0));
  sockaddr_un address{AF_UNIX};
  domain.folder().path("notify").copy(address.sun_path, sizeof address.sun_path - 1);
  ASSERT_EQ(bind(notices.get(), reinterpret_cast<const sockaddr*>(&address), sizeof address), 0);
  const auto hears = [&](std::string_view notice) {
    return eventually([&] {
      std::array<char, 64> heard{};
      return recv(notices.get(), heard.data(), heard.size() - 1, 0) > 0 && heard.data() == notice;
    });
  };

  const auto kds = domain.shell()
                       .with("NOTIFY_SOCKET", address.sun_path)
                       .with("WATCHDOG_USEC", "400000")
                       .start({"sesame-kdsd"});
  ASSERT_TRUE(hears("READY=1"));
  EXPECT_OK(probe::check_listening(domain.settings().servers.kds.at(0)));
  EXPECT_CONTAINS(kds->err(), "warning: allow_legacy_algorithms is on");
  EXPECT_TRUE(hears("WATCHDOG=1") && hears("WATCHDOG=1"));

  std::filesystem::remove(domain.settings().kds.audit_log);
  kds->signal(SIGHUP);
  EXPECT_TRUE(hears("RELOADING=1") && hears("READY=1"));
  EXPECT_TRUE(std::filesystem::exists(domain.settings().kds.audit_log));
  kds->signal(SIGTERM);
  EXPECT_TRUE(hears("STOPPING=1"));
  EXPECT_EQ(kds->wait().status, 0);
}

TEST(Starting, AsAndKdsRefuseADomainThatHasAForeignKdc) {
  const Domain domain({.starts = false});
  domain.edit("sesame.toml", "realm =", "foreign_kdc = true\nrealm =");
  for (const char* daemon : {"sesame-asd", "sesame-kdsd"})
    EXPECT_REFUSED(domain.shell().run({daemon, "--check"}), "so the domain has no AS or KDS");
}

TEST(Reloading, TakesUpGoodSettingsAndOutlivesBadOnesWithNoFailedRequest) {
  Domain domain;
  domain.start(Daemon::admin);
  const std::string good = domain.folder().read("sesame.toml");
  const auto publish = [&](const std::string& text) {
    must(replace_file(domain.settings().path, bytes_of(text), kPublicFile));
  };
  const Shell alice = domain.login("alice").with("SESAME_CONFIG", domain.folder().write("client.toml", good));
  const Load load([&] { alice.must_run({"sesame", "login", "alice"}, kPassword); });
  const auto becomes_unhealthy = [&](const Endpoint& monitor, std::string_view words) {
    return eventually([&] { return fails(probe::ask_health(monitor), cause::refused_by_peer, words); });
  };

  publish(good + "\n[mistake]\n");
  EXPECT_TRUE(becomes_unhealthy(domain.settings().pvf.metrics_listen.at(0), "unknown key 'mistake'"));
  load.wait_for_round();
  publish(replaced(good, cat(":", domain.settings().pas.listen.at(0).port), cat(":", domain.spare_port())));
  EXPECT_TRUE(becomes_unhealthy(domain.settings().pas.metrics_listen.at(0), "takes a restart"));
  load.wait_for_round();

  publish(good + "\n[passwords]\nmin_length = 30\n");
  EXPECT_OK(admin::wait_for_daemons(domain.settings()));
  domain.set_password("bob");
  const Outcome changed =
      domain.shell("bob").run({"kpasswd", "bob"}, cat(kPassword, "\nshort password\nshort password\n"));
  EXPECT_CONTAINS(changed.out + changed.err, "30");
  EXPECT_TRUE(eventually([&] { return domain.shell().run({"sesamectl", "status"}).status == 0; }));
}

TEST(Reloading, ThatFailsStillReopensTheAuditLog) {
  Domain domain({.starts = false});
  domain.start(Daemon::as);
  domain.start(Daemon::kds);
  domain.set_password("alice");
  domain.edit("sesame.toml", "[pas]", "[mistake]\n[pas]");
  domain.process(Daemon::as).wait_for_err("cannot reload");

  const std::string log = domain.settings().as.audit_log;
  std::filesystem::rename(log, domain.folder().path("rotated"));
  domain.process(Daemon::as).signal(SIGHUP);
  EXPECT_TRUE(eventually([&] {
    domain.shell().must_run({"kinit", "alice"}, cat(kPassword, "\n"));
    return std::filesystem::exists(log) && contains(domain.folder().read("log/as.audit.jsonl"), "granted");
  }));
}

// Replies with the request, and then the peer's certificate.
Secret mirror(const runtime::Request& request) {
  Secret reply = Secret::copy_of(request.message);
  reply.append(request.peer.certificates.at(0));
  return reply;
}

TEST(Systemd, WatchdogLearnsOfAWorkerThatIsStuck) {
  Ports ports;
  const Endpoint endpoint{"127.0.0.1", ports.spare()};
  std::vector<runtime::Listener> listeners;
  listeners.push_back(must(runtime::listen_on(endpoint, false)));
  std::promise<void> release;
  auto handler = std::make_unique<FunctionHandler>([&](const runtime::Request&) {
    release.get_future().wait();
    return Secret();
  });
  const auto generation = std::make_shared<runtime::ServiceGeneration>(runtime::TrafficOptions{1});
  generation->handlers.push_back(std::move(handler));
  const runtime::Server server(listeners, generation);

  const client::Deadline deadline = client::deadline_in(Seconds(60));
  auto stream = must(client::Stream::connect(endpoint, deadline));
  must(stream.send_message(Bytes{1}, deadline));
  EXPECT_TRUE(eventually([&] { return server.longest_stall() > Seconds(2); }));
  release.set_value();
  EXPECT_TRUE(eventually([&] { return server.longest_stall() < Seconds(1); }));
}

crypto::Identity self_certified(const std::string& name) {
  auto made = crypto::Authority::create({name, current_time() - Seconds(60), current_time() + Seconds(600)});
  return {std::move(made.key), {made.certificate}};
}

TEST(TlsListener, GivesTheHandlerTheClientsCertificateAndAnswersNobodyWithoutOne) {
  Ports ports;
  const Endpoint endpoint{"127.0.0.1", ports.spare()};
  std::vector<runtime::Listener> listeners;
  listeners.emplace_back(must(runtime::listen_on(endpoint, false))).is_tls = true;
  const auto generation = std::make_shared<runtime::ServiceGeneration>(
      runtime::TrafficOptions{1U << 20U}, must(crypto::TlsEndpoint::server(self_certified("server"))));
  generation->handlers.push_back(std::make_unique<FunctionHandler>(mirror));
  const runtime::Server server(listeners, generation);
  const client::Deadline deadline = client::deadline_in(Seconds(60));

  const crypto::Identity own = self_certified("client");
  crypto::TlsSession session(must(crypto::TlsEndpoint::client(own)));
  auto stream = must(client::Stream::connect(endpoint, deadline));
  Bytes heard;
  const auto exchange = [&] {
    must(stream.send(session.take_output(), deadline));
    append(heard, must(session.receive(must(stream.receive(1, deadline)).view())).view());
  };
  while (!session.is_established()) exchange();
  Secret requests;
  Secret replies;
  for (const Bytes& request : {Bytes(9000, 7), Bytes{1}}) {
    Bytes reply = request;
    append(reply, own.certificate().to_der());
    requests.append_counted<std::uint32_t>(request);
    replies.append_counted<std::uint32_t>(reply);
  }
  must(session.send(requests.view()));
  while (heard.size() < replies.size()) exchange();
  EXPECT_TRUE(same_bytes(heard, replies.view()));

  const Outcome bare =
      run({"openssl", "s_client", "-quiet", "-connect", endpoint.text()}, std::string("\0\0\0\1x", 5));
  EXPECT_EQ(bare.out, "");
  EXPECT_CONTAINS(bare.err, "certificate required");
}

}  // namespace
}  // namespace sesame::test
