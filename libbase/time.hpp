// Instants and durations, and how they are shown to people.
#pragma once

#include <chrono>
#include <optional>
#include <string>
#include <string_view>

namespace sesame {

using Seconds = std::chrono::seconds;
using Duration = std::chrono::microseconds;
using Instant = std::chrono::sys_time<Duration>;

Instant current_time();

inline Instant from_unix(std::int64_t seconds) {
  return Instant(Seconds(seconds));
}

inline std::int64_t to_unix(Instant instant) {
  return std::chrono::floor<Seconds>(instant).time_since_epoch().count();
}

inline Instant whole_seconds(Instant instant) {
  return from_unix(to_unix(instant));
}

inline std::int32_t microseconds_of(Instant instant) {
  return static_cast<std::int32_t>((instant - whole_seconds(instant)).count());
}

// 2031-05-17T09:30:00Z
std::string format_time(Instant instant);

// The same form, or a date alone for its first second.
std::optional<Instant> parse_time(std::string_view text);

// Roughly, and without its sign: "45 s", "7 min", "10 h", "3 days".
std::string format_duration(Duration duration);

// "90s", "5m", "10h" or "7d".
std::optional<Seconds> parse_duration(std::string_view text);

}  // namespace sesame
