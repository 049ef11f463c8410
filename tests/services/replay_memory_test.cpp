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

TEST_F(Replays, AfterTheHostRestartsWhatMayHaveBeenLostIsRefused) {
  EXPECT_OK(admit("lost"));
  EXPECT_OK(admit("ahead", kStart + 4min));
  folder.write("replay.31000000", "");
  now += 30s;
  terms.boot_id = "second boot";
  for (int starts = 0; starts < 2; ++starts) {
    restart();
    EXPECT_FAILS(admit("lost"), cause::replay, "remembers nothing older");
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

TEST_F(Replays, ClockSetBackRevivesNoToken) {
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
