// No first token gets in twice, whatever happens to the PVF, its host or its clock.
#include "services/pvf/replay_memory.hpp"

#include <filesystem>
#include <set>

#include "libbase/causes/context.hpp"
#include "libbase/crypto/digest.hpp"
#include "tests/support/property.hpp"
#include "tests/support/results.hpp"
#include "tests/support/temporary_folder.hpp"

namespace sesame::test {
namespace {

using namespace std::chrono_literals;
using pvf::ReplayMemory;

const Instant kStart = Instant(std::chrono::minutes(31'000'000));

class Replays : public ::testing::Test {
 protected:
  Replays() { restart(); }

  void restart() {
    memory.reset();
    memory = must(ReplayMemory::open(terms, now));
  }

  Result<> admit(std::string_view token, Instant made = kStart) const {
    return memory->admit(crypto::sha256({bytes_of(token)}), made, now);
  }

  TemporaryFolder folder;
  ReplayMemory::Options terms{folder.path(), 5min, "first boot"};
  Instant now = kStart;
  std::unique_ptr<ReplayMemory> memory;
};

TEST_F(Replays, RestartForgetsNothingAndRefusesNothingNew) {
  EXPECT_OK(admit("a"));
  EXPECT_FAILS(admit("a"), cause::replay);
  now += 5min;
  restart();
  EXPECT_OK(admit("b"));
  restart();
  EXPECT_FAILS(admit("a"), cause::replay, "already accepted");
  EXPECT_FAILS(admit("b"), cause::replay, "already accepted");
}

TEST(ReplayCapacity, FollowsTheCoresAsFarAsTheMemoryAllows) {
  constexpr std::uint64_t kGigabyte = 1'000'000'000;
  EXPECT_EQ(pvf::replay_capacity_for(2, 5min, 16 * kGigabyte), 43'200'000U);
  EXPECT_EQ(pvf::replay_capacity_for(8, 5min, 64 * kGigabyte), 172'800'000U);
  EXPECT_EQ(pvf::replay_capacity_for(8, 5min, 4 * kGigabyte), 25'000'000U);
  EXPECT_EQ(pvf::replay_capacity_for(2, 5min, kGigabyte / 4), 4'000'000U);
}

TEST_F(Replays, LoweringTheCapacityForgetsNothing) {
  for (int i = 0; i < 10; ++i) EXPECT_OK(admit(cat(i)));
  terms.capacity = 2;
  restart();
  EXPECT_FAILS(admit("9"), cause::replay, "already accepted");
  EXPECT_FAILS(admit("new"), cause::limit_exceeded, "is full");
}

TEST_F(Replays, AfterTheHostRestartsWhatMayHaveBeenLostIsRefused) {
  EXPECT_OK(admit("lost"));
  EXPECT_OK(admit("ahead", kStart + 4min));
  folder.write("replay.31000000", "");
  now += 30s;
  terms.boot_id = "second boot";
  for (int starts = 0; starts < 2; ++starts) {
    restart();
    EXPECT_FAILS(admit("lost"), cause::replay, "has forgotten");
    EXPECT_FAILS(admit("ahead", kStart + 4min), cause::replay, "already accepted");
  }
  EXPECT_OK(admit("new", now));
}

TEST_F(Replays, FullMemoryRefusesUntilTimeMakesRoom) {
  terms.capacity = 2;
  restart();
  EXPECT_OK(admit("a"));
  EXPECT_OK(admit("b"));
  restart();
  EXPECT_FAILS(admit("c"), cause::limit_exceeded);
  EXPECT_FAILS(admit("a"), cause::replay);
  now += 6min;
  EXPECT_OK(admit("c", now));
  now += 6min;
  EXPECT_OK(admit("d", now));
  EXPECT_FALSE(std::filesystem::exists(folder.path("replay.31000000")));
}

TEST_F(Replays, HealthFailsBeforeATokenIsRefusedAndRecoversWithoutOne) {
  terms.capacity = 8;
  restart();
  for (int token = 0; token < 6; ++token) {
    EXPECT_OK(memory->health(now));
    EXPECT_OK(admit(cat(token)));
  }
  EXPECT_EQ(memory->size(now), 6U);
  EXPECT_FAILS(memory->health(now), cause::limit_exceeded, "holds 6 of at most 8");
  EXPECT_EQ(memory->size(now + 6min), 0U);
  EXPECT_OK(memory->health(now + 6min));
}

TEST_F(Replays, OneUserCannotFillTheMemoryForTheOthers) {
  terms.capacity = 80;
  restart();
  const auto bring = [&](uid_t user, int token) {
    return memory->admit(crypto::sha256({bytes_of(cat(token))}), now, now, user);
  };
  for (int token = 0; token < 70; ++token) ASSERT_OK(bring(901, token));
  EXPECT_FAILS(bring(901, 70), cause::limit_exceeded, "uid 901 has used its share");
  EXPECT_OK(bring(902, 70));
  EXPECT_FAILS(bring(902, 0), cause::replay);
  now += 6min;
  EXPECT_OK(bring(901, 71));
}

TEST_F(Replays, ClockThatWasAheadRefusesNoNewTokenNowOrWhenThatTimeComes) {
  EXPECT_OK(admit("before"));
  for (now = kStart + 24h; now < kStart + 24h + 20min; now += 1min) ASSERT_OK(admit(format_time(now), now));
  now = kStart + 10s;
  EXPECT_OK(admit("after", now));
  EXPECT_FAILS(admit("before"), cause::replay, "already accepted");
  EXPECT_EQ(memory->size(now), 2U);
  now = kStart + 24h;
  restart();
  EXPECT_OK(admit("tomorrow", now));
  EXPECT_FAILS(admit(format_time(now), now), cause::replay, "already accepted");
}

TEST_F(Replays, TokensForgottenWhileTheClockWasAheadCloseOnlyTheirOwnMinutes) {
  terms.max_idle_journals = 0;
  restart();
  for (now = kStart + 24h; now < kStart + 24h + 20min; now += 1min) ASSERT_OK(admit(format_time(now), now));
  now = kStart;
  restart();
  EXPECT_OK(admit("after"));
  EXPECT_OK(memory->health(now));
  now = kStart + 24h;
  EXPECT_FAILS(admit(format_time(now), now), cause::replay, "has forgotten");
  EXPECT_FAILS(memory->health(now), cause::replay, "the clock is wrong or has been");
}

TEST_F(Replays, HostThatRestartsWithAWrongClockReadmitsNothingAndServesOnceItIsRight) {
  for (const Duration error : {Duration(-1min), Duration(24h)}) {
    const Instant made = now;
    EXPECT_OK(admit("lost", made));
    folder.write(cat("replay.", to_unix(made) / 60), "");
    now = made + error;
    terms.boot_id += " again";
    restart();
    now = made + 1min;
    EXPECT_FAILS(admit("lost", made), cause::replay, "has forgotten");
    EXPECT_OK(admit("new", now));
    now += 1h;
  }
}

TEST_F(Replays, WhateverTheClockDoesNoTokenGetsInTwice) {
  terms.max_idle_journals = 2;
  restart();
  std::set<std::string> admitted;
  const auto step = [&] {
    now = kStart + std::chrono::minutes(3 * *rc::gen::resize(100, rc::gen::inRange(0, 20)));
    if (*rc::gen::resize(100, rc::gen::inRange(0, 10)) == 0) restart();
    const std::string token = cat(format_time(now), *rc::gen::resize(100, rc::gen::inRange(0, 2)));
    RC_ASSERT(!admit(token, now).has_value() || admitted.insert(token).second);
  };
  EXPECT_TRUE(holds(step));
  EXPECT_GT(admitted.size(), 2U);
}

TEST(ForgottenTimes, JoinsTheEarliestRangesWhenItHasTooMany) {
  client::ForgottenTimes times;
  constexpr auto kCount = static_cast<std::int64_t>(client::ForgottenTimes::kMaxRanges) + 1;
  for (std::int64_t n = kCount; n > 0; --n) times.add({from_unix(10 * n), from_unix(10 * n + 5)});
  times = must(client::ForgottenTimes::unpack(times.packed()));
  for (std::int64_t n = 1; n <= kCount; ++n) {
    EXPECT_TRUE(times.find(from_unix(10 * n))) << n;
    EXPECT_EQ(times.find(from_unix(10 * n + 5)).has_value(), n == 1) << n;
  }
  EXPECT_FAILS(client::ForgottenTimes::unpack(Bytes(15, 1)), cause::malformed);
}

TEST_F(Replays, ClockSetBackRevivesNoToken) {
  terms.max_idle_journals = 0;
  restart();
  EXPECT_OK(admit("a"));
  now += 1h;
  EXPECT_OK(admit("b", now));
  now = kStart;
  EXPECT_FAILS(admit("a"), cause::replay);
  for (const char* boot : {"first boot", "second boot"}) {
    terms.boot_id = boot;
    restart();
    EXPECT_FAILS(admit("a"), cause::replay);
  }
}

TEST_F(Replays, TornEntrySpoilsNoOther) {
  EXPECT_OK(admit("a"));
  folder.write("replay.31000000", folder.read("replay.31000000") + "torn");
  restart();
  EXPECT_OK(admit("b"));
  restart();
  EXPECT_FAILS(admit("a"), cause::replay);
  EXPECT_FAILS(admit("b"), cause::replay);
}

TEST_F(Replays, FolderThatIsSharedDamagedOrUnwritableAdmitsNothing) {
  EXPECT_FAILS(ReplayMemory::open(terms, now), cause::already_exists);
  std::filesystem::create_directory(folder.path("replay.31000000"));
  EXPECT_FAILS(admit("a"), cause::io_failure);
  std::filesystem::remove(folder.path("replay.31000000"));
  memory.reset();
  folder.write("replay-horizon", "damaged");
  EXPECT_FAILS(ReplayMemory::open(terms, now), cause::malformed);
}

TEST_F(Replays, WhileTimeGoesForwardATokenGetsInExactlyOnce) {
  std::set<std::string> admitted;
  const auto step = [&] {
    now += Seconds(*rc::gen::resize(100, rc::gen::inRange(0, 10)));
    if (*rc::gen::resize(100, rc::gen::inRange(0, 50)) == 0) restart();
    const Instant made = std::chrono::ceil<std::chrono::minutes>(now) - 1s +
                         std::chrono::minutes(*rc::gen::resize(100, rc::gen::inRange(-4, 1)));
    const std::string token = cat(format_time(made), *rc::gen::resize(100, rc::gen::inRange(0, 8)));
    RC_ASSERT(admit(token, made).has_value() == admitted.insert(token).second);
  };
  EXPECT_TRUE(holds(step));
}

}  // namespace
}  // namespace sesame::test
