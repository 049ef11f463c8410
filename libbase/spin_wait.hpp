// Waiting for a moment without sleeping, as it takes longer to wake an idle core than to check a token.
#pragma once

#include <algorithm>
#include <chrono>

namespace sesame {

// Spins only while that pays. After a spin that runs out, the next waits sleep at once, and their number
// doubles with each further one. So a process whose peer is idle, overloaded or on the same core hardly ever
// spins. One thread at a time may use an object.
class SpinWait {
 public:
  // No spin lasts longer than this.
  static constexpr std::chrono::microseconds kMaxSpin{150};

  // At most this many waits go by between two spins.
  static constexpr unsigned kMaxSkippedWaits = 1023;

  // Calls `is_ready` until it returns true, and returns whether it did. If not, the caller has to sleep.
  template <class Clock = std::chrono::steady_clock, class IsReady>
  bool until(IsReady is_ready) {
    if (waits_to_skip_ > 0) {
      --waits_to_skip_;
      return false;
    }
    if (is_ready()) return true;  // There was no wait, so this says nothing about the next.
    for (const auto deadline = Clock::now() + kMaxSpin; Clock::now() < deadline;) {
      if (!is_ready()) continue;
      backoff_ /= 2;
      return true;
    }
    backoff_ = std::min(2 * backoff_ + 1, kMaxSkippedWaits);
    waits_to_skip_ = backoff_;
    return false;
  }

 private:
  unsigned backoff_ = 0;
  unsigned waits_to_skip_ = 0;
};

}  // namespace sesame
