// Finding out that a server's clock has jumped, by comparing it with the time since the host started.
//
// The file "clock" in the domain's folder holds a reading of both that `sesamectl maintain` believed.
#pragma once

#include "libbase/settings/settings.hpp"

namespace sesame::host {

// The time of day, and the time since the host started, at one moment.
struct ClockReading {
  Instant time;
  Seconds uptime{};
  std::string boot_id;

  // Reads the system's clocks.
  static ClockReading now();
};

// A new time is believed once the clock has kept to it for this long.
inline constexpr Seconds kClockSettlingTime = std::chrono::hours(24);

// Fails if the clock has jumped by more than `clock_skew` since the recorded reading, and says how far. A
// host without a record passes.
Result<> check_clock(const Settings& settings, const ClockReading& reading = ClockReading::now());

// Returns how far the clock has jumped ahead. That is negative for a jump back, and zero if `check_clock`
// passes.
Result<Duration> clock_jump(const Settings& settings, const ClockReading& reading = ClockReading::now());

// Records the reading. A clock that has jumped is only noted, and fails as in `check_clock`, until it has
// settled.
Result<> observe_clock(const Settings& settings, const ClockReading& reading = ClockReading::now());

// Records the reading as right, whatever came before.
Result<> accept_clock(const Settings& settings, const ClockReading& reading = ClockReading::now());

}  // namespace sesame::host
