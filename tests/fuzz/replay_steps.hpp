// Drives a memory of tokens through any order of tokens and any movement of the clock.
#pragma once

#include <set>

#include "libbase/crypto/digest.hpp"
#include "libbase/time.hpp"
#include "tests/fuzz/target.hpp"

namespace sesame::fuzz {

// Each step has three bytes: how far the clock moves, how far the token's time is from it, and which token it
// is. These steps admit a token, refuse it, and do so again after the clock has been an hour ahead.
inline constexpr auto kReplaySteps = std::to_array<std::uint8_t>(
    {0, 0, 1, 0, 0, 1, 0, 100, 2, 60, 0, 3, 60, 0, 4, 60, 0, 5, 60, 0, 6, 16, 0, 7, 128, 0, 8, 128, 0, 1});

// Offers each step's token to `admit`, and insists that none is admitted twice.
inline void run_replay_steps(
    ByteView steps, Instant now,
    const std::function<Result<>(ByteView token, Instant made, Instant now)>& admit) {
  constexpr std::size_t kMaxSteps = 64;
  std::set<crypto::Sha256> admitted;
  for (ByteCursor in(steps.first(std::min(steps.size(), 3 * kMaxSteps))); in.rest().size() >= 3;) {
    now += std::chrono::minutes(static_cast<std::int8_t>(in.big_endian<std::uint8_t>()));
    const Instant made = now + Seconds(static_cast<std::int8_t>(in.big_endian<std::uint8_t>()));
    const crypto::Sha256 token = crypto::sha256({in.take(1), bytes_of(format_time(made))});
    if (admit(token, made, now)) insist(admitted.insert(token).second, "no token is admitted twice");
  }
}

}  // namespace sesame::fuzz
