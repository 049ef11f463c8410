// Real daemons under a cap on their memory, among idle, trickling and greedy connections.
#include <thread>

#include "libtoken/client/stream.hpp"
#include "libtoken/kerberos/cache_format.hpp"
#include "libtoken/rpc/messages.hpp"
#include "tests/robustness/scale.hpp"
#include "tests/support/domain.hpp"
#include "tests/support/gss.hpp"

namespace sesame::test {
namespace {

#if defined(__SANITIZE_ADDRESS__) || defined(__SANITIZE_THREAD__)
constexpr bool kCanCapMemory = false;  // A sanitizer maps terabytes.
#else
constexpr bool kCanCapMemory = true;
#endif

class Crowd : public ::testing::Test {
 protected:
  Crowd() {
    allow_many_descriptors();
    domain.set_password("alice");
    const rlimit cap{cap_in_mib << 20U, cap_in_mib << 20U};
    for (const Daemon daemon : kDaemons) {
      EXPECT_TRUE(!kCanCapMemory || prlimit(domain.process(daemon).id(), RLIMIT_DATA, &cap, nullptr) == 0);
    }
  }

  Result<client::Stream> connect_to(Daemon daemon) const {
    const Settings& settings = domain.settings();
    if (daemon == Daemon::pvf) return client::Stream::connect_local(settings.pvf.socket, deadline);
    const Settings::Servers& servers = settings.servers;
    const std::array addresses{servers.as.at(0), servers.kds.at(0), servers.pas.at(0)};
    return client::Stream::connect(addresses.at(static_cast<std::size_t>(daemon)), deadline);
  }

  // The time is for the report that --gtest_output writes.
  void expect_service(const std::string& label) const {
    const auto began = std::chrono::steady_clock::now();
    domain.shell("alice").must_run({"sesame", "login", "alice"}, kPassword);
    domain.shell("alice").enter();
    gss::End client;
    gss::End server;
    gss::establish(client, server);
    RecordProperty(label + "_ms",
                   cat((std::chrono::steady_clock::now() - began) / std::chrono::milliseconds(1)));
  }

  Domain domain;
  rlim_t cap_in_mib = 64 + 96 * std::clamp(std::thread::hardware_concurrency(), 2U, 8U);
  client::Deadline deadline = client::deadline_in(Seconds(240));
};

TEST_F(Crowd, OfIdleAndTricklingConnectionsKeepsNobodyOut) {
  expect_service("alone");
  for (const Daemon daemon : kDaemons) {
    std::vector<client::Stream> crowd;
    for (int i = 0; i < scaled(500, 10'000); ++i) {
      client::Stream& stream = crowd.emplace_back(must(connect_to(daemon)));
      if (i % 2 == 0) std::ignore = stream.send(Bytes{0, 1, 0, 0}, deadline);
    }
    const std::jthread trickle([&](const std::stop_token& stop) {
      for (std::size_t i = 0; !stop.stop_requested(); i = (i + 2) % crowd.size()) {
        std::ignore = crowd[i].send(Bytes{0}, deadline);
        if (i % 100 == 0) std::this_thread::sleep_for(std::chrono::milliseconds(10));
      }
    });
    expect_service(program_of(daemon));
  }
}

TEST_F(Crowd, OfUnfinishedRequestsDoesNotExhaustThePvfsMemory) {
  Bytes unfinished;
  append_big_endian(unfinished, std::uint32_t{rpc::kMaxMessageSize});
  unfinished.resize(rpc::kMaxMessageSize);
  std::vector<client::Stream> crowd;
  for (rlim_t i = 0; i < (kCanCapMemory ? 2 * cap_in_mib : cap_in_mib); ++i) {
    std::ignore = crowd.emplace_back(must(connect_to(Daemon::pvf))).send(unfinished, deadline);
  }
  expect_service("greedy");
}

TEST_F(Crowd, ThatUsesUpTheDescriptorsKeepsNobodyOut) {
  const rlimit few{100, 100};
  ASSERT_EQ(prlimit(domain.process(Daemon::pas).id(), RLIMIT_NOFILE, &few, nullptr), 0);
  std::vector<client::Stream> crowd;
  while (crowd.size() < 900)
    std::ignore = crowd.emplace_back(must(connect_to(Daemon::pas))).send(Bytes{0}, deadline);
  expect_service("no_descriptors");
}

// The cap on errors in datagrams must not cost a stock client a round trip.
TEST(Datagrams, CarryTheChallengeToAStockKinit) {
  const Domain domain;
  domain.set_password("bob");
  domain.folder().write("udp.conf", "[libdefaults]\nudp_preference_limit = 1400\n");
  const Outcome outcome =
      domain.shell("bob")
          .with("KRB5_TRACE", domain.folder().path("trace"))
          .with("KRB5_CONFIG", cat(domain.folder().path("udp.conf"), ":", domain.folder().path("krb5.conf")))
          .run({"kinit", "bob"}, cat(kPassword, "\n"));
  EXPECT_EQ(outcome.status, 0);
  const std::string trace = domain.folder().read("trace");
  EXPECT_CONTAINS(trace, "from dgram");
  EXPECT_EQ(trace.find("from stream"), std::string::npos) << trace;
}

TEST_F(Crowd, OfProcessesSharesOneCredentialCache) {
  std::string policy = kPolicy;
  constexpr int kProcesses = 50;
  for (int i = 0; i < kProcesses; ++i) policy += cat("[services.\"host/n", i, ".example.test\"]\n");
  domain.apply(policy);
  const Shell alice = domain.kinit("alice");

  // Half are MIT's. Ours all find that the cache lacks a PAC and a ticket, and add them.
  const std::string port = cat(domain.spare_port());
  const auto server = domain.shell().start({"sesame", "serve", kWeb, "--port", port});
  server->wait_for_err("serving");
  std::vector<std::unique_ptr<Process>> processes;
  processes.reserve(kProcesses);
  for (int i = 0; i < kProcesses; ++i) {
    processes.push_back(alice.start(i % 2 == 0
                                        ? Shell::Arguments{"kvno", cat("host/n", i, ".example.test")}
                                        : Shell::Arguments{"sesame", "connect", kWeb, "--port", port}));
  }
  for (const auto& process : processes) EXPECT_EQ(process->wait().status, 0) << process->err();

  const std::string file = domain.folder().read("alice.ccache");
  EXPECT_EQ(must(krb::CacheContents::decode(bytes_of(file))).end, file.size());
  const std::string listed = alice.must_run({"klist"});
  for (int i = 0; i < kProcesses; i += 2) EXPECT_CONTAINS(listed, cat("host/n", i, ".example.test"));
  EXPECT_CONTAINS(listed, kWeb);
  EXPECT_CONTAINS(alice.must_run({"sesame", "show"}), "clerk");
}

}  // namespace
}  // namespace sesame::test
