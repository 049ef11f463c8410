#include "services/host/clock_record.hpp"

#include <ctime>

#include "libbase/der/define.hpp"
#include "libbase/local_system.hpp"

namespace sesame::host {
namespace {

// The uptime says nothing of how long a host was off. A longer time than this is taken for a wrong clock.
constexpr Duration kMaxDowntime = std::chrono::days(30);
constexpr std::size_t kMaxClockRecordSize = 4096;
constexpr std::int64_t kMaxUptime = std::int64_t{1} << 32U;

struct StoredReading {
  Instant time;
  std::int64_t uptime = 0;
  std::string boot_id;

  static constexpr auto schema() {
    using T = StoredReading;
    using der::Field;
    return der::sequence("ClockReading", Field<0, &T::time>{"time"}, Field<1, &T::uptime>{"uptime"},
                         Field<2, &T::boot_id>{"bootId"});
  }
};

// Format 1 of the file "clock".
struct ClockRecord {
  std::int32_t version = 1;
  StoredReading believed;
  std::optional<StoredReading> earlier;  // What was believed before the last restart or accepted jump.
  std::optional<StoredReading> doubted;  // The first reading since the clock jumped.

  static constexpr auto schema() {
    using T = ClockRecord;
    using der::Field;
    return der::sequence("ClockRecord", Field<0, &T::version>{"version"}, Field<1, &T::believed>{"believed"},
                         Field<2, &T::earlier>{"earlier"}, Field<3, &T::doubted>{"doubted"});
  }
};

std::string record_path(const Settings& settings) {
  return path_in(folder_of(settings.path), "clock");
}

Result<std::optional<ClockRecord>> load_record(const Settings& settings) {
  const auto file = read_file(record_path(settings), kMaxClockRecordSize);
  if (file.failed_with(cause::not_found)) return std::nullopt;
  auto record = file ? der::decode_versioned<ClockRecord>(file->view()) : Failure(file.error());
  if (record) return std::move(*record);
  return fail(record.error().cause, "cannot check the clock against ", quote(record_path(settings)), ": ",
              record.error().message, "; if the time is right, run `sesamectl maintain --accept-clock`");
}

Result<> save_record(const Settings& settings, const ClockRecord& record) {
  return replace_file(record_path(settings), der::encode(record), kPublicFile);
}

StoredReading stored(const ClockReading& reading) {
  return {whole_seconds(reading.time), reading.uptime.count(), reading.boot_id};
}

Seconds uptime_of(const StoredReading& reading) {
  return Seconds(std::clamp<std::int64_t>(reading.uptime, 0, kMaxUptime));
}

bool is_same_boot(const StoredReading& then, const ClockReading& now) {
  return !now.boot_id.empty() && then.boot_id == now.boot_id;
}

// Returns zero if the clock can have run from one reading to the other.
Duration jump_since(const StoredReading& then, const ClockReading& now, const Settings& settings) {
  // Uptimes and times are recorded in whole seconds.
  const Duration tolerance = settings.clock_skew + Seconds(2);
  if (is_same_boot(then, now)) {
    const Duration jump = now.time - then.time - (now.uptime - uptime_of(then));
    return std::chrono::abs(jump) > tolerance ? jump : Duration();
  }
  const Duration passed = now.time - then.time;
  return passed < -tolerance || passed - now.uptime > kMaxDowntime ? passed : Duration();
}

// A clock that goes back to what was believed earlier has been corrected. A reading from an earlier boot fits
// a wide range of times, so it excuses only a step back soon after the restart.
Duration jump_in(const ClockRecord& record, const ClockReading& now, const Settings& settings) {
  const Duration jump = jump_since(record.believed, now, settings);
  if (!record.earlier || jump_since(*record.earlier, now, settings) != Duration()) return jump;
  const bool is_corrected =
      is_same_boot(*record.earlier, now) || (jump < Duration() && now.uptime < kClockSettlingTime);
  return is_corrected ? Duration() : jump;
}

Failure jump_failure(Duration jump) {
  const bool is_ahead = jump > Duration();
  return fail(is_ahead ? cause::clock_ahead : cause::clock_behind, "this host's clock has jumped ",
              format_duration(jump), is_ahead ? " ahead" : " back",
              "; set it right, or if it is right run `sesamectl maintain --accept-clock`");
}

}  // namespace

ClockReading ClockReading::now() {
  timespec since_boot{};
  clock_gettime(CLOCK_BOOTTIME, &since_boot);
  return {current_time(), Seconds(since_boot.tv_sec), read_boot_id().value_or("")};
}

Result<Duration> clock_jump(const Settings& settings, const ClockReading& reading) {
  TRY_ASSIGN(record, load_record(settings));
  return record ? jump_in(*record, reading, settings) : Duration();
}

Result<> check_clock(const Settings& settings, const ClockReading& reading) {
  TRY_ASSIGN(jump, clock_jump(settings, reading));
  return jump == Duration() ? Result<>() : jump_failure(jump);
}

Result<> observe_clock(const Settings& settings, const ClockReading& reading) {
  TRY_ASSIGN(record, load_record(settings));
  const Duration jump = record ? jump_in(*record, reading, settings) : Duration();
  if (!record || jump == Duration()) return accept_clock(settings, reading);
  std::optional<StoredReading>& doubted = record->doubted;
  if (!doubted || jump_since(*doubted, reading, settings) != Duration()) {
    doubted = stored(reading);
    TRY(save_record(settings, *record));
  } else if (reading.time - doubted->time >= kClockSettlingTime) {
    return accept_clock(settings, reading);
  }
  return jump_failure(jump);
}

Result<> accept_clock(const Settings& settings, const ClockReading& reading) {
  ClockRecord next{.believed = stored(reading)};
  if (const std::optional<ClockRecord> last = load_record(settings).value_or(std::nullopt)) {
    const bool has_jumped = jump_since(last->believed, reading, settings) != Duration();
    // What a correction has replaced is dropped, so that the same mistake is noticed if it is made again.
    if (has_jumped && jump_in(*last, reading, settings) == Duration()) return save_record(settings, next);
    next.earlier = has_jumped || !is_same_boot(last->believed, reading) ? last->believed : last->earlier;
  }
  return save_record(settings, next);
}

}  // namespace sesame::host
