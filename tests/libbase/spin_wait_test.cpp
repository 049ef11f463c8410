// Spinning is bounded, and is given up where it does not pay.
#include "libbase/spin_wait.hpp"

#include <gtest/gtest.h>

namespace sesame::test {
namespace {

// This clock moves on by a microsecond each time that it is read.
struct SteppingClock {
  static std::chrono::steady_clock::time_point now() {
    static std::chrono::steady_clock::time_point time;
    return time += std::chrono::microseconds(1);
  }
};

// Waits for a peer that is ready at the given look, and returns how many looks were taken.
int looks_taken(SpinWait& spin, int ready_at) {
  int looks = 0;
  const bool is_ready = spin.until<SteppingClock>([&] { return ++looks == ready_at; });
  EXPECT_EQ(is_ready, looks == ready_at);
  return looks;
}

int spins_among(SpinWait& spin, int waits, int ready_at) {
  int spins = 0;
  for (int i = 0; i < waits; ++i) spins += looks_taken(spin, ready_at) > 1 ? 1 : 0;
  return spins;
}

constexpr int kQuick = 40;
constexpr int kSlow = 1000;

TEST(Spinning, EndsAtItsLimit) {
  SpinWait spin;
  EXPECT_EQ(looks_taken(spin, kQuick), kQuick);
  EXPECT_EQ(looks_taken(spin, kSlow), 150);
}

TEST(Spinning, IsRareWhileThePeerIsSlowAndResumesWhenItIsQuick) {
  SpinWait spin;
  EXPECT_EQ(spins_among(spin, 2046, kSlow), 10);
  EXPECT_EQ(spins_among(spin, 10 * 1024, kSlow), 10);
  EXPECT_EQ(spins_among(spin, 100, kQuick), 100);
}

TEST(Spinning, IsNotEncouragedByAPeerThatWasReadyAtOnce) {
  SpinWait spin;
  spins_among(spin, 2046, kSlow);
  spins_among(spin, 100, 1);
  EXPECT_EQ(spins_among(spin, 1024, kSlow), 1);
}

}  // namespace
}  // namespace sesame::test
