#include "services/pvf/replay_memory.hpp"

#include <fcntl.h>
#include <sys/file.h>
#include <unistd.h>

#include <filesystem>

#include "libbase/causes/context.hpp"
#include "libbase/der/define.hpp"
#include "libbase/local_system.hpp"

namespace sesame::pvf {
namespace {

// Format 1 of the file "replay-horizon", and with it of the journals: eight bytes for each token.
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

constexpr std::string_view kJournalPrefix = "replay.";
constexpr const char* kHorizonFile = "replay-horizon";
constexpr std::size_t kEntrySize = sizeof(std::uint64_t);
constexpr std::size_t kSmallFile = 4096;
// With this value, a user who is alone gets seven eighths of the capacity.
constexpr std::size_t kSharePerFreePlace = 7;

// A write outlives the process at once, but outlives the host only when synced, which is too slow to do for
// every token. So after the host restarts, tokens made before then are refused. That covers every token but
// one dated ahead of our clock by more than a restart takes, and those few are synced.
constexpr Duration kQuickestRestart = Seconds(2);

std::int64_t minute_of(Instant time) {
  return std::chrono::floor<std::chrono::minutes>(time).time_since_epoch().count();
}

Instant end_of_minute(std::int64_t number) {
  return Instant(std::chrono::minutes(number + 1));
}

Result<> sync_folder(const std::string& path) {
  TRY_ASSIGN(folder, open_file(path, O_RDONLY | O_DIRECTORY));
  if (fsync(folder.get()) != 0) return system_failure(cat("cannot sync ", quote(path)));
  return {};
}

}  // namespace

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

Result<> ReplayMemory::save_horizon(Instant horizon) const {
  const StoredHorizon stored{.horizon = horizon, .boot_id = options_.boot_id};
  TRY(replace_file(path_in(options_.folder, kHorizonFile), der::encode(stored), kPrivateFile));
  return sync_folder(options_.folder);
}

Result<> ReplayMemory::load(Instant now) {
  const std::string path = path_in(options_.folder, kHorizonFile);
  if (const auto file = read_file(path, kSmallFile); !file.failed_with(cause::not_found)) {
    TRY(file);
    TRY_ASSIGN(stored, der::decode_versioned<StoredHorizon>(file->view()).within(quote(path)));
    horizon_ =
        stored.boot_id == options_.boot_id ? stored.horizon : std::max(stored.horizon, whole_seconds(now));
  }
  TRY(save_horizon(horizon_));
  std::error_code error;
  for (const auto& entry : std::filesystem::directory_iterator(options_.folder, error)) {
    const std::string name = entry.path().filename();
    const auto number =
        name.starts_with(kJournalPrefix) ? parse_number(name.substr(kJournalPrefix.size())) : std::nullopt;
    if (number) TRY(minute(static_cast<std::int64_t>(*number)));
  }
  if (error) return fail(cause::io_failure, "cannot list ", quote(options_.folder), ": ", error.message());
  return remove_stale(now);
}

Result<ReplayMemory::Minute*> ReplayMemory::minute(std::int64_t number) {
  if (const auto found = minutes_.find(number); found != minutes_.end()) return &found->second;
  TRY_ASSIGN(journal, open_file(journal_path(number), O_RDWR | O_CREAT));
  TRY_ASSIGN(entries, read_all(journal, (options_.capacity + 1) * kEntrySize));
  Minute& loaded = minutes_[number] = {{}, std::move(journal)};
  for (ByteCursor in(entries.view()); in.rest().size() >= kEntrySize;) {
    loaded.seen.insert(in.big_endian<std::uint64_t>());
  }
  count_ += loaded.seen.size();
  return &loaded;
}

bool ReplayMemory::is_stale(std::int64_t number, Instant now) const {
  return end_of_minute(number) + options_.clock_skew <= now;
}

// Stale tokens are forgotten only when another comes, so `count_` would stay high on an idle host.
std::size_t ReplayMemory::size(Instant now) const {
  const std::scoped_lock lock(mutex_);
  std::size_t tokens = 0;
  for (const auto& [number, each] : minutes_) tokens += is_stale(number, now) ? 0 : each.seen.size();
  return tokens;
}

Result<> ReplayMemory::health(Instant now) const {
  const std::size_t tokens = size(now);
  if (4 * tokens < 3 * options_.capacity) return {};
  return fail(cause::limit_exceeded, "the replay memory holds ", tokens, " of at most ", options_.capacity,
              " tokens, and refuses new ones when it is full");
}

std::optional<std::int64_t> ReplayMemory::newest_stale_minute(Instant now) const {
  const std::scoped_lock lock(mutex_);
  std::optional<std::int64_t> newest;
  for (auto each = minutes_.begin(); each != minutes_.end() && is_stale(each->first, now); ++each)
    newest = each->first;
  return newest;
}

// The horizon moves first, so that a clock set back, or a longer skew, brings no forgotten token back to
// life.
Result<> ReplayMemory::remove_stale(Instant now) {
  if (!newest_stale_minute(now)) return {};
  const std::scoped_lock turn(removing_);
  const std::optional<std::int64_t> last = newest_stale_minute(now);
  if (!last) return {};
  const Instant horizon =
      std::max(horizon_, end_of_minute(*last));  // Only the holder of `removing_` changes it.
  TRY(save_horizon(horizon));
  const std::scoped_lock lock(mutex_);
  horizon_ = horizon;
  while (!minutes_.empty() && minutes_.begin()->first <= *last) {
    unlink(journal_path(minutes_.begin()->first).c_str());
    count_ -= minutes_.begin()->second.seen.size();
    minutes_.erase(minutes_.begin());
  }
  return {};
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
  return made > now + kQuickestRestart || newest_stale_minute(now).has_value();
}

Result<> ReplayMemory::admit(ByteView fingerprint, Instant made, Instant now, std::optional<uid_t> user) {
  TRY(remove_stale(now));
  TRY(remember(fingerprint.first(kEntrySize), made, user));
  if (made <= now + kQuickestRestart) return {};
  TRY_ASSIGN(journal, open_file(journal_path(minute_of(made)), O_WRONLY));
  if (fdatasync(journal.get()) != 0) return system_failure("cannot sync the replay memory");
  return sync_folder(options_.folder);
}

Result<> ReplayMemory::remember(ByteView entry, Instant made, std::optional<uid_t> user) {
  const std::scoped_lock lock(mutex_);
  const auto id = ByteCursor(entry).big_endian<std::uint64_t>();
  if (made < horizon_) {
    return fail(cause::replay, "the token may be a replay: it was made before ", format_time(horizon_),
                ", and the PVF remembers nothing older");
  }
  TRY_ASSIGN(bucket, minute(minute_of(made)));
  if (bucket->seen.contains(id)) {
    return fail(cause::replay, "the token is a replay of one that was already accepted");
  }
  TRY(check_room(user));

  // Each entry has its own place, so one that a full disk cut short is overwritten by the next.
  const int journal = bucket->journal.get();
  const auto place = static_cast<off_t>(bucket->seen.size() * kEntrySize);
  if (pwrite(journal, entry.data(), kEntrySize, place) != static_cast<ssize_t>(kEntrySize)) {
    return fail(cause::io_failure, "cannot write the replay memory in ", quote(options_.folder));
  }
  bucket->seen.insert(id);
  ++count_;
  if (user) ++bucket->count_by_user[*user];
  return {};
}

}  // namespace sesame::pvf
