#include "services/pvf/replay_memory.hpp"

#include <fcntl.h>
#include <sys/file.h>
#include <unistd.h>

#include <filesystem>
#include <ranges>

#include "libbase/causes/context.hpp"
#include "libbase/der/define.hpp"
#include "libbase/local_system.hpp"

namespace sesame::pvf {
namespace {

using client::ForgottenTimes;
using client::TimeRange;

// Format 1 of the file "replay-horizon", which is only read. Every token made before the horizon is refused.
struct StoredHorizon {
  std::int32_t version = 1;
  Instant horizon;
  std::string boot_id;

  static constexpr auto schema() {
    using T = StoredHorizon;
    using der::Field;
    return der::sequence("StoredHorizon", Field<0, &T::version>{"version"}, Field<1, &T::horizon>{"horizon"},
                         Field<2, &T::boot_id>{"bootId"});
  }
};

// Format 2 of that file. In both formats, a journal has eight bytes for each token.
struct StoredReplayState {
  std::int32_t version = 2;
  Bytes forgotten;
  std::string boot_id;
  Instant unsynced_from;
  Instant unsynced_until;

  static constexpr auto schema() {
    using T = StoredReplayState;
    using der::Field;
    return der::sequence("StoredReplayState", Field<0, &T::version>{"version"},
                         Field<1, &T::forgotten>{"forgotten"}, Field<2, &T::boot_id>{"bootId"},
                         Field<3, &T::unsynced_from>{"unsyncedFrom"},
                         Field<4, &T::unsynced_until>{"unsyncedUntil"});
  }
};

constexpr std::string_view kJournalPrefix = "replay.";
constexpr const char* kHorizonFile = "replay-horizon";
constexpr std::size_t kEntrySize = sizeof(std::uint64_t);
// A journal of this many tokens is read whatever the capacity is, as that may have been lowered.
constexpr std::size_t kReadableJournalTokens = 128'000'000;
constexpr std::size_t kMaxStateSize = 16384;
// With this value, a user who is alone gets seven eighths of the capacity.
constexpr std::size_t kSharePerFreePlace = 7;

// A write outlives the process at once, but outlives the host only when synced, which is too slow to do for
// every token. So the state file names a range of times whose tokens are not synced, and after the host
// restarts all tokens of that range are refused. While tokens come, the range is moved at this interval.
constexpr Duration kAdvanceInterval = Seconds(15);

// The range allows for clients whose clocks are this far ahead. Other tokens are synced one by one.
constexpr Duration kUsualLead = Seconds(3);

std::int64_t minute_of(Instant time) {
  return std::chrono::floor<std::chrono::minutes>(time).time_since_epoch().count();
}

TimeRange range_of_minute(std::int64_t number) {
  return {Instant(std::chrono::minutes(number)), Instant(std::chrono::minutes(number + 1))};
}

TimeRange overlap(TimeRange a, TimeRange b) {
  return {std::max(a.from, b.from), std::min(a.until, b.until)};
}

// Format 1 did not say which tokens were unsynced, so they are taken to be all since the horizon.
Result<StoredReplayState> decode_state(ByteView file, const std::string& boot_id, Instant now) {
  const auto old = der::decode_versioned<StoredHorizon>(file);
  if (!old) return der::decode_versioned<StoredReplayState>(file);
  ForgottenTimes forgotten;
  forgotten.add({Instant(), old->horizon});
  return StoredReplayState{
      .forgotten = forgotten.packed(),
      .boot_id = old->boot_id,
      .unsynced_from = old->horizon,
      .unsynced_until = whole_seconds(now) + (old->boot_id == boot_id ? kUsualLead : Duration())};
}

Result<> sync_folder(const std::string& path) {
  TRY_ASSIGN(folder, open_file(path, O_RDONLY | O_DIRECTORY));
  if (fsync(folder.get()) != 0) return system_failure(cat("cannot sync ", quote(path)));
  return {};
}

}  // namespace

std::size_t replay_capacity_for(unsigned workers, Seconds clock_skew, std::uint64_t memory_bytes) {
  // The rate is above what any core has been seen to reach, and leaves one user's share above that too.
  constexpr std::size_t kTokensPerWorkerSecond = 60'000;
  constexpr std::size_t kMaxBytesPerToken = 20;  // A set that has just doubled is less than half full.
  const auto seconds_held = static_cast<std::size_t>((clock_skew + std::chrono::minutes(1)).count());
  const std::size_t wanted = workers * kTokensPerWorkerSecond * seconds_held;
  return std::max<std::size_t>(kMinReplayCapacity,
                               std::min<std::uint64_t>(wanted, memory_bytes / 8 / kMaxBytesPerToken));
}

std::string this_boot_id() {
  // Where the kernel will not say, every start counts as a restart of the host.
  return read_boot_id().value_or(cat(current_time().time_since_epoch().count()));
}

Result<std::unique_ptr<ReplayMemory>> ReplayMemory::open(Options options, Instant now) {
  TRY_ASSIGN(lock, open_file(options.folder, O_RDONLY | O_DIRECTORY));
  if (flock(lock.get(), LOCK_EX | LOCK_NB) != 0) {
    return fail(cause::already_exists, "another PVF is using the state folder ", quote(options.folder));
  }
  auto memory = std::make_unique<ReplayMemory>(std::move(options), std::move(lock));
  TRY(memory->load(now).within("the replay memory"));
  return memory;
}

std::string ReplayMemory::journal_path(std::int64_t number) const {
  return path_in(options_.folder, cat(kJournalPrefix, number));
}

Result<> ReplayMemory::save(const ForgottenTimes& forgotten, TimeRange unsynced) const {
  const StoredReplayState stored{.forgotten = forgotten.packed(),
                                 .boot_id = options_.boot_id,
                                 .unsynced_from = unsynced.from,
                                 .unsynced_until = unsynced.until};
  TRY(replace_file(path_in(options_.folder, kHorizonFile), der::encode(stored), kPrivateFile));
  return sync_folder(options_.folder);
}

Result<> ReplayMemory::load(Instant now) {
  const std::string path = path_in(options_.folder, kHorizonFile);
  if (const auto file = read_file(path, kMaxStateSize); !file.failed_with(cause::not_found)) {
    TRY(file);
    TRY_ASSIGN(stored, decode_state(file->view(), options_.boot_id, now).within(quote(path)));
    TRY_ASSIGN(forgotten, ForgottenTimes::unpack(stored.forgotten).within(quote(path)));
    forgotten_ = std::move(forgotten);
    dirty_ = {stored.unsynced_from, stored.unsynced_until};
    if (stored.boot_id != options_.boot_id) forgotten_.add(std::exchange(dirty_, {}));
  }
  TRY(save(forgotten_, dirty_));
  std::error_code error;
  for (const auto& entry : std::filesystem::directory_iterator(options_.folder, error)) {
    const std::string name = entry.path().filename();
    const auto parsed =
        name.starts_with(kJournalPrefix) ? parse_number(name.substr(kJournalPrefix.size())) : std::nullopt;
    if (!parsed) continue;
    const auto number = static_cast<std::int64_t>(*parsed);
    idle_[number] =
        static_cast<std::size_t>(file_stamp(entry.path()).value_or(FileStamp()).size) / kEntrySize;
    if (is_current(number, now)) TRY(minute(number));
  }
  if (error) return fail(cause::io_failure, "cannot list ", quote(options_.folder), ": ", error.message());
  return {};
}

Result<ReplayMemory::Minute*> ReplayMemory::minute(std::int64_t number) {
  if (const auto found = minutes_.find(number); found != minutes_.end()) return &found->second;
  TRY_ASSIGN(journal, open_file(journal_path(number), O_RDWR | O_CREAT));
  TRY_ASSIGN(entries,
             read_all(journal, std::max(kReadableJournalTokens, 2 * options_.capacity) * kEntrySize));
  Minute& loaded = minutes_[number] = {{}, std::move(journal), entries.size() / kEntrySize};
  for (ByteCursor in(entries.view()); in.rest().size() >= kEntrySize;) {
    loaded.seen.insert(in.big_endian<std::uint64_t>());
  }
  count_ += loaded.seen.size();
  idle_.erase(number);
  return &loaded;
}

// A minute is current if a token that was made in it could pass the check of its time.
bool ReplayMemory::is_current(std::int64_t number, Instant now) const {
  const TimeRange range = range_of_minute(number);
  return now < range.until + options_.clock_skew && range.from <= now + options_.clock_skew;
}

// Minutes are unloaded only when a token comes, so `count_` would stay high on an idle host.
std::size_t ReplayMemory::size(Instant now) const {
  const std::scoped_lock lock(mutex_);
  std::size_t tokens = 0;
  for (const auto& [number, each] : minutes_) tokens += is_current(number, now) ? each.seen.size() : 0;
  return tokens;
}

Result<> ReplayMemory::health(Instant now) const {
  const std::size_t tokens = size(now);
  if (4 * tokens >= 3 * options_.capacity) {
    return fail(cause::limit_exceeded, "the replay memory holds ", tokens, " of at most ", options_.capacity,
                " tokens, and refuses new ones when it is full");
  }
  const std::scoped_lock lock(mutex_);
  const std::optional<TimeRange> range = forgotten_.find(now);
  if (!range) return {};
  return fail(cause::replay, "the PVF refuses tokens until ", format_time(range->until),
              ", as it has forgotten those that it accepted when the clock last read ", format_time(now),
              "; the clock is wrong or has been, or the host has just restarted");
}

bool ReplayMemory::is_advance_due(Instant now) const {
  const std::scoped_lock lock(mutex_);
  return !advanced_at_ || std::chrono::abs(now - *advanced_at_) >= kAdvanceInterval;
}

// Takes the minutes that are not current out of memory, and returns the earliest of them for which there is
// no room on disk. The caller holds `mutex_`.
std::vector<std::int64_t> ReplayMemory::unload_idle(Instant now) {
  std::erase_if(minutes_, [&](const auto& loaded) {
    if (is_current(loaded.first, now)) return false;
    idle_[loaded.first] = loaded.second.entries;
    count_ -= loaded.second.seen.size();
    return true;
  });
  std::vector<std::int64_t> surplus;
  std::size_t journals = 0;
  std::size_t tokens = 0;
  for (const auto& [number, entries] : std::views::reverse(idle_)) {
    if (is_current(number, now)) continue;
    tokens += entries;
    if (++journals > options_.max_idle_journals || tokens > std::min(options_.capacity, kMinReplayCapacity))
      surplus.push_back(number);
  }
  return surplus;
}

// Moves the range of unsynced times to the present, and deletes the journals for which there is no room. The
// state file is written first, so that no crash and no clock brings a forgotten token back to life.
Result<> ReplayMemory::advance(Instant now) {
  if (!is_advance_due(now)) return {};
  const std::scoped_lock turn(advancing_);
  if (!is_advance_due(now)) return {};
  const TimeRange next{whole_seconds(now) - options_.clock_skew,
                       whole_seconds(now) + kAdvanceInterval + kUsualLead};
  std::unique_lock lock(mutex_);
  unsynced_ = overlap(unsynced_, next);
  const std::vector<std::int64_t> surplus = unload_idle(now);
  ForgottenTimes forgotten = forgotten_;
  std::vector<std::int64_t> leaving;
  const auto note_if_leaving = [&](std::int64_t number) {
    const TimeRange part = overlap(range_of_minute(number), dirty_);
    if (part.from < part.until && (part.from < next.from || part.until > next.until))
      leaving.push_back(number);
  };
  for (const auto& [number, each] : minutes_) note_if_leaving(number);
  for (const auto& [number, tokens] : idle_) note_if_leaving(number);
  lock.unlock();

  TRY(sync_journals(leaving));
  for (const std::int64_t number : surplus) forgotten.add(range_of_minute(number));
  dirty_ = next;
  TRY(save(forgotten, next));

  lock.lock();
  forgotten_ = std::move(forgotten);
  unsynced_ = next;
  advanced_at_ = now;
  for (const std::int64_t number : surplus) {
    if (idle_.erase(number) > 0) unlink(journal_path(number).c_str());
  }
  return {};
}

Result<> ReplayMemory::sync_journals(const std::vector<std::int64_t>& numbers) const {
  for (const std::int64_t number : numbers) {
    TRY_ASSIGN(journal, open_file(journal_path(number), O_WRONLY | O_CREAT));
    if (fdatasync(journal.get()) != 0) return system_failure("cannot sync the replay memory");
  }
  return numbers.empty() ? Result<>() : sync_folder(options_.folder);
}

Result<> ReplayMemory::check_room(std::optional<uid_t> user) const {
  if (count_ >= options_.capacity) {
    return fail(cause::limit_exceeded, "the replay memory is full, with ", count_, " recent tokens");
  }
  const std::size_t share = kSharePerFreePlace * (options_.capacity - count_);
  if (!user || count_ < share) return {};
  std::size_t held = 0;
  for (const auto& [number, each] : minutes_) {
    if (const auto found = each.count_by_user.find(*user); found != each.count_by_user.end())
      held += found->second;
  }
  if (held < share) return {};
  return fail(cause::limit_exceeded, "uid ", *user, " has used its share of the replay memory, with ", held,
              " recent tokens");
}

bool ReplayMemory::must_sync(Instant made, Instant now) const {
  if (is_advance_due(now)) return true;
  const std::scoped_lock lock(mutex_);
  return !unsynced_.contains(made);
}

Result<> ReplayMemory::admit(ByteView fingerprint, Instant made, Instant now, std::optional<uid_t> user) {
  TRY(advance(now));
  TRY_ASSIGN(needs_sync, remember(fingerprint.first(kEntrySize), made, user));
  return needs_sync ? sync_journals({minute_of(made)}) : Result<>();
}

// Returns whether the token's journal has to be synced.
Result<bool> ReplayMemory::remember(ByteView entry, Instant made, std::optional<uid_t> user) {
  const std::scoped_lock lock(mutex_);
  const auto id = ByteCursor(entry).big_endian<std::uint64_t>();
  if (const std::optional<TimeRange> range = forgotten_.find(made); range) {
    return fail(cause::replay, "the token may be a replay: the PVF has forgotten those that were made from ",
                format_time(range->from), " to ", format_time(range->until));
  }
  TRY_ASSIGN(bucket, minute(minute_of(made)));
  if (bucket->seen.contains(id)) {
    return fail(cause::replay, "the token is a replay of one that was already accepted");
  }
  TRY(check_room(user));

  // Each entry has its own place, so one that a full disk cut short is overwritten by the next.
  const int journal = bucket->journal.get();
  const auto place = static_cast<off_t>(bucket->entries * kEntrySize);
  if (pwrite(journal, entry.data(), kEntrySize, place) != static_cast<ssize_t>(kEntrySize)) {
    return fail(cause::io_failure, "cannot write the replay memory in ", quote(options_.folder));
  }
  bucket->seen.insert(id);
  ++bucket->entries;
  ++count_;
  if (user) ++bucket->count_by_user[*user];
  return !unsynced_.contains(made);
}

}  // namespace sesame::pvf
