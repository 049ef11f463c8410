// A peer that is refused again and again fills neither a daemon's audit log nor its standard error.
#include <netinet/in.h>
#include <sys/socket.h>
#include <unistd.h>

#include <csignal>

#include "libtoken/client/transport.hpp"
#include "libtoken/rpc/envelope.hpp"
#include "tests/runtime/login_request.hpp"
#include "tests/support/domain.hpp"

namespace sesame::test {
namespace {

class RefusalFlood : public ::testing::Test {
 protected:
  static constexpr std::int64_t kRequests = 100;

  struct Tally {
    std::int64_t in_full = 0;
    std::int64_t summarised = 0;
    std::map<std::string, std::int64_t> by_peer;  // Those that are summarised.
  };

  Tally tally(Daemon daemon, const std::string& verdict) const {
    Tally found;
    for (Fields& line : domain.audit(daemon)) {
      if (line["verdict"] != verdict) continue;
      if (line["event"] != "summary") {
        ++found.in_full;
        continue;
      }
      found.summarised += std::stoll(line["count"]);
      found.by_peer[line["peer"]] += std::stoll(line["count"]);
    }
    return found;
  }

  // Sends it from the loopback address that is `number` after 127.1.0.0, and waits for the answer.
  void ask_kds_from(std::uint32_t number, ByteView request) const {
    client::Stream stream(Descriptor(socket(AF_INET, SOCK_DGRAM | SOCK_CLOEXEC, 0)));
    const sockaddr_in from{AF_INET, 0, {htonl(0x7f010000 + number)}};
    const sockaddr_in to{AF_INET, htons(domain.settings().kds.listen.at(0).port), {htonl(INADDR_LOOPBACK)}};
    ASSERT_EQ(bind(stream.socket().get(), reinterpret_cast<const sockaddr*>(&from), sizeof from), 0);
    ASSERT_EQ(connect(stream.socket().get(), reinterpret_cast<const sockaddr*>(&to), sizeof to), 0);
    must(stream.send(request, deadline));
    must(stream.receive(1, deadline));
  }

  void start_kdc() {
    domain.start(Daemon::as);
    domain.start(Daemon::kds);
  }

  Domain domain{{.starts = false}};
  client::Deadline deadline = client::deadline_in(Seconds(120));
};

TEST_F(RefusalFlood, IsSummarisedByEachDaemonOnceThePeerIsQuiet) {
  const Settings& settings = domain.settings();
  for (const Daemon daemon : kDaemons) domain.start(daemon);
  for (std::int64_t i = 0; i < kRequests; ++i) {
    ask_kds_from(1, login_request(cat("stranger", i)));
    EXPECT_FALSE(client::call_pas_openly(settings, settings.servers.kds, rpc::Operation::get_ki, {}));
    EXPECT_FALSE(client::call_pas_openly(settings, settings.servers.pas, rpc::Operation::get_pac, {}));
    EXPECT_FALSE(client::call_pvf(settings, rpc::Operation::validate, {}));
  }
  for (const auto& [each, peer, monitor] :
       {std::tuple(Daemon::as, std::string("127.1.0.1"), settings.as.metrics_listen),
        {Daemon::kds, "127.0.0.1", settings.kds.metrics_listen},
        {Daemon::pas, "127.0.0.1", settings.pas.metrics_listen},
        {Daemon::pvf, cat("uid ", geteuid()), settings.pvf.metrics_listen}}) {
    const Daemon daemon = each;
    SCOPED_TRACE(program_of(daemon));
    Tally found;
    EXPECT_TRUE(eventually([&] {
      found = tally(daemon, "refused");
      return found.in_full + found.summarised == kRequests;
    }));
    EXPECT_EQ(found.in_full, 32);
    EXPECT_EQ(found.by_peer[peer], kRequests - 32);
    const std::string log = domain.process(daemon).err();
    EXPECT_CONTAINS(log, cat(" more from ", peer));
    EXPECT_LT(std::ranges::count(log, '\n'), 50);
    const std::string metrics = must_run({"curl", "-s", "--noproxy", "*", monitor.at(0).text() + "/metrics"});
    EXPECT_CONTAINS(metrics, cat("\nsesame_refusals_total ", kRequests, "\n"));
    EXPECT_CONTAINS(metrics, cat("\"} ", kRequests, "\n"));
  }
}

TEST_F(RefusalFlood, OfChallengesOutlastsAReloadAndIsSummarisedAtShutdown) {
  domain.set_password("alice");
  start_kdc();
  for (std::int64_t i = 0; i < kRequests; ++i) {
    ask_kds_from(1, login_request("alice"));
    if (i != kRequests / 2) continue;
    domain.process(Daemon::as).signal(SIGHUP);
    domain.process(Daemon::as).wait_for_err("reloaded");
  }
  domain.kinit("alice");
  domain.stop(Daemon::as);
  Tally found = tally(Daemon::as, "challenged");
  EXPECT_EQ(found.in_full, 32 + 2) << "the other peer's two challenges have lines of their own";
  EXPECT_EQ(found.by_peer["127.1.0.1"], kRequests - 32);
  EXPECT_EQ(tally(Daemon::as, "granted").in_full, 1);
}

TEST_F(RefusalFlood, FromManyAddressesIsBoundedAndHidesNoOtherKindOfRefusal) {
  domain.set_password("alice");
  start_kdc();
  for (std::uint32_t number = 1; number <= 400; ++number) ask_kds_from(number, login_request("nobody"));
  EXPECT_EQ(domain.shell().run({"kinit", "alice"}, "wrong\n").status, 1);
  domain.stop(Daemon::as);
  Tally found = tally(Daemon::as, "refused");
  EXPECT_EQ(found.in_full, 256 + 1);
  EXPECT_EQ(found.by_peer["others"], 400 - 256);
}

TEST_F(RefusalFlood, OfGrantsThatCannotBeAuditedDoesNotFillStandardError) {
  domain.edit("sesame.toml", "[kds]\n", "[kds]\naudit_log = \"/dev/full\"\n");
  start_kdc();
  const Shell alice = domain.kinit("alice");
  Shell::Arguments ask_often(kRequests + 1, kHost);
  ask_often.front() = "kvno";
  EXPECT_NE(alice.run(ask_often).status, 0);
  domain.process(Daemon::kds).wait_for_err("more times: cannot write the audit log");
  EXPECT_LT(std::ranges::count(domain.process(Daemon::kds).err(), '\n'), 50);
}

}  // namespace
}  // namespace sesame::test
