// Remembers each first token for as long as its time would let it in, across a crash too. It never forgets to
// make room: when it is full it refuses.
#pragma once

#include <map>
#include <memory>
#include <mutex>
#include <unordered_set>

#include "libbase/file.hpp"
#include "libbase/time.hpp"

namespace sesame::pvf {

// The PVF's replay cache. It is safe for any number of threads, but only one process at a time can use a
// folder.
class ReplayMemory {
 public:
  // Where the journals are kept, and how many tokens are remembered for how long.
  struct Options {
    std::string folder;
    Seconds clock_skew{};

    // This changes when the host restarts.
    std::string boot_id;

    std::size_t capacity = 4'000'000;
  };

  // Locks the folder and loads its journals.
  static Result<std::unique_ptr<ReplayMemory>> open(Options options, Instant now);

  // Remembers a token, or fails if it may have been seen before. `made` is the token's own sealed time, which
  // the caller has checked against the clock. One local user is refused before the memory is full, which
  // leaves room for the others.
  Result<> admit(ByteView fingerprint, Instant made, Instant now, std::optional<uid_t> user = std::nullopt);

  // Returns whether `admit` would wait for the disk, for a token of that time.
  bool must_sync(Instant made, Instant now) const;

  // Returns how many tokens have to be remembered at this time.
  std::size_t size(Instant now) const;

  // Returns how many tokens can be remembered.
  std::size_t capacity() const { return options_.capacity; }

  // Fails once it is three quarters full, which is before the first token is refused.
  Result<> health(Instant now) const;

  // Takes over the folder's lock. Callers use `open`.
  ReplayMemory(Options options, Descriptor lock) : options_(std::move(options)), lock_(std::move(lock)) {}

 private:
  // The tokens that were made in one minute, and the file that lists them.
  struct Minute {
    std::unordered_set<std::uint64_t> seen;
    Descriptor journal;

    // Only the tokens seen since the PVF started are counted.
    std::map<uid_t, std::size_t> count_by_user;
  };

  Result<> load(Instant now);
  Result<Minute*> minute(std::int64_t number);
  bool is_stale(std::int64_t number, Instant now) const;
  std::optional<std::int64_t> newest_stale_minute(Instant now) const;
  Result<> remember(ByteView entry, Instant made, std::optional<uid_t> user);
  Result<> remove_stale(Instant now);
  Result<> check_room(std::optional<uid_t> user) const;
  Result<> save_horizon(Instant horizon) const;
  std::string journal_path(std::int64_t number) const;

  Options options_;
  Descriptor lock_;

  // This is held while stale tokens are removed, and is taken before `mutex_`.
  std::mutex removing_;

  // This guards the members below. It is never held while a file is synced.
  mutable std::mutex mutex_;
  std::map<std::int64_t, Minute> minutes_;
  std::size_t count_ = 0;
  Instant horizon_;  // Tokens made before this may have been forgotten, and are refused.
};

// Returns an identifier that changes whenever the host restarts.
std::string this_boot_id();

}  // namespace sesame::pvf
