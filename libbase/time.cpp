#include "libbase/time.hpp"

#include <array>
#include <ctime>

#include "libbase/text.hpp"

namespace sesame {
namespace {

struct Unit {
  char suffix;
  std::string_view name;
  std::int64_t seconds;
};

constexpr std::array<Unit, 4> kUnits{
    {{'d', "days", 86400}, {'h', "h", 3600}, {'m', "min", 60}, {'s', "s", 1}}};
constexpr std::uint64_t kMaxCount = 1'000'000;

}  // namespace

Instant current_time() {
  return std::chrono::floor<Duration>(std::chrono::system_clock::now());
}

std::string format_time(Instant instant) {
  const std::time_t seconds = to_unix(instant);
  std::tm fields{};
  std::array<char, 32> text{};
  gmtime_r(&seconds, &fields);
  return {text.data(), std::strftime(text.data(), text.size(), "%FT%TZ", &fields)};
}

std::optional<Instant> parse_time(std::string_view text) {
  const std::string whole =
      text.find('T') == std::string_view::npos ? cat(text, "T00:00:00Z") : std::string(text);
  std::tm fields{};
  if (strptime(whole.c_str(), "%Y-%m-%dT%H:%M:%SZ", &fields) == nullptr) return std::nullopt;
  const Instant instant = from_unix(timegm(&fields));
  return format_time(instant) == whole ? std::optional(instant) : std::nullopt;
}

std::string format_duration(Duration duration) {
  const std::int64_t seconds = std::chrono::round<Seconds>(std::chrono::abs(duration)).count();
  for (const Unit& unit : kUnits) {
    if (seconds >= 2 * unit.seconds) return cat((seconds + unit.seconds / 2) / unit.seconds, " ", unit.name);
  }
  return cat(seconds, " s");
}

std::optional<Seconds> parse_duration(std::string_view text) {
  for (const Unit& unit : kUnits) {
    if (!text.ends_with(unit.suffix)) continue;
    const auto count = parse_number(text.substr(0, text.size() - 1));
    if (count && *count <= kMaxCount) return Seconds(static_cast<std::int64_t>(*count) * unit.seconds);
  }
  return std::nullopt;
}

}  // namespace sesame
