// This header has instants and durations, and how they are shown to people.
#pragma once

#include <chrono>
#include <optional>
#include <string>
#include <string_view>

namespace sesame {

// Durations and instants count microseconds, and instants are on the system clock. `Seconds` is for spans
// that need no fraction.
using Seconds = std::chrono::seconds;
using Duration = std::chrono::microseconds;
using Instant = std::chrono::sys_time<Duration>;

// Reads the system clock, which can jump if it is set.
Instant current_time();

// Returns the instant that is `seconds` after the Unix epoch.
inline Instant from_unix(std::int64_t seconds) {
  return Instant(Seconds(seconds));
}

// Returns the seconds since the Unix epoch, rounded down.
inline std::int64_t to_unix(Instant instant) {
  return std::chrono::floor<Seconds>(instant).time_since_epoch().count();
}

// Rounds an instant down to a whole second.
inline Instant whole_seconds(Instant instant) {
  return from_unix(to_unix(instant));
}

// Returns the microseconds past the whole second, from 0 to 999999.
inline std::int32_t microseconds_of(Instant instant) {
  return static_cast<std::int32_t>((instant - whole_seconds(instant)).count());
}

// Writes an instant in UTC, to the second, as in "2031-05-17T09:30:00Z".
std::string format_time(Instant instant);

// Parses what `format_time` writes, or a date alone, which means that day's first second. Returns nothing for
// any other text.
std::optional<Instant> parse_time(std::string_view text);

// Writes a duration roughly and without its sign, as in "45 s", "7 min", "10 h" or "3 days".
std::string format_duration(Duration duration);

// Parses a count of at most a million and a unit, as in "90s", "5m", "10h" or "7d". Returns nothing for any
// other text.
std::optional<Seconds> parse_duration(std::string_view text);

}  // namespace sesame
