// Which of many similar lines are written, and when the rest are summarised.
#include "services/telemetry/repeat_limiter.hpp"

#include "libbase/causes/context.hpp"
#include "services/telemetry/audit.hpp"
#include "services/telemetry/peer_group.hpp"
#include "tests/support/json.hpp"
#include "tests/support/results.hpp"
#include "tests/support/temporary_folder.hpp"

namespace sesame::test {
namespace {

using telemetry::RepeatLimits;

class Repeats : public ::testing::Test {
 protected:
  // Returns how many of them are to be written.
  std::size_t offer(std::size_t count, const std::string& source, std::size_t size = 100, int kind = 0) {
    std::size_t admitted = 0;
    for (std::size_t i = 0; i < count; ++i) admitted += limiter.admit(kind, source, size, now) ? 1U : 0U;
    return admitted;
  }

  std::string due() {
    std::vector<std::string> all;
    for (const auto& summary : limiter.take_due(now)) {
      all.push_back(cat(summary.source.value_or("others"), " ", summary.count));
    }
    return join(all);
  }

  telemetry::RepeatLimiter<int> limiter;
  Instant now = from_unix(1'000'000);
};

TEST_F(Repeats, SourceGetsItsFirstLinesAndThenTwoSummariesInAPeriod) {
  EXPECT_EQ(offer(100, "a"), 32U);
  EXPECT_EQ(offer(1, "b"), 1U);
  EXPECT_EQ(offer(1, "a", 100, 1), 1U);
  EXPECT_EQ(due(), "");
  now += Seconds(2);
  EXPECT_EQ(due(), "a 68");
  EXPECT_EQ(offer(5, "a"), 0U);
  now += Seconds(57);
  EXPECT_EQ(due(), "");
  now += Seconds(1);
  EXPECT_EQ(due(), "a 5");
  EXPECT_EQ(offer(100, "a"), 32U);
}

TEST_F(Repeats, LongLinesCountAsSeveral) {
  EXPECT_EQ(offer(100, "a", 8000), 2U);
}

TEST_F(Repeats, ManySourcesGetBoundedLinesAndSummariesAndAllAreCounted) {
  std::size_t written = 0;
  for (int source = 0; source < 5000; ++source) written += offer(4, cat(source));
  EXPECT_EQ(written, RepeatLimits::kMaxLinesOfKind);
  const auto summaries = limiter.take_all();
  EXPECT_LE(summaries.size(), RepeatLimits::kMaxSources + 1);
  EXPECT_EQ(summaries.back().source, std::nullopt);
  for (const auto& summary : summaries) written += static_cast<std::size_t>(summary.count);
  EXPECT_EQ(written, 20'000U);
}

TEST_F(Repeats, ClockSetBackEndsThePeriod) {
  offer(33, "a");
  now -= std::chrono::hours(1);
  EXPECT_EQ(due(), "a 1");
  EXPECT_EQ(offer(1, "a"), 1U);
}

TEST(PeerGroup, IsAnAddressANetworkOrAUser) {
  EXPECT_EQ(telemetry::peer_group("192.0.2.1:4000"), "192.0.2.1");
  EXPECT_EQ(telemetry::peer_group("[2001:db8:0:7:1:2:3:4]:4000"), "2001:db8:0:7::/64");
  EXPECT_EQ(telemetry::peer_group("[fe80::1%eth0]:4000"), "fe80::/64");
  EXPECT_EQ(telemetry::peer_group("uid 1000, pid 77"), "uid 1000");
  EXPECT_EQ(telemetry::peer_group("[" + std::string(5000, 'x')).size(), 128U);
}

TEST(AuditSummary, StandsForRefusalsOfAUsersManyProcessesAndNeverForAGrant) {
  const TemporaryFolder folder;
  const auto limiter = std::make_shared<telemetry::RefusalLimiter>();
  const auto log = must(telemetry::AuditLog::open(folder.path("log"), limiter));
  for (int pid = 0; pid < 100; ++pid) {
    telemetry::AuditRecord refused("accept", cat("uid 7, pid ", pid), from_unix(pid));
    const telemetry::AuditRecord granted = refused;
    EXPECT_OK(log.write(refused.concluded(Result<>(fail(cause::replay, "token ", pid)))));
    EXPECT_OK(log.write(granted));
  }
  const std::string lines = folder.read("log");
  EXPECT_EQ(std::ranges::count(lines, '\n'), 132);
  log.write_summaries(limiter->take_all(), from_unix(100));
  const std::string summary = folder.read("log").substr(lines.size());
  EXPECT_CONTAINS(summary, R"("count":68)");
  EXPECT_EQ(fields_of(summary), (Fields{{"version", "1"},
                                        {"time", format_time(from_unix(100))},
                                        {"event", "summary"},
                                        {"peer", "uid 7"},
                                        {"of", "accept"},
                                        {"first", format_time(from_unix(32))},
                                        {"last", format_time(from_unix(99))},
                                        {"verdict", "refused"},
                                        {"reason", "replay"},
                                        {"message", "68 more from uid 7"},
                                        {"count", "68"}}));
}

}  // namespace
}  // namespace sesame::test
