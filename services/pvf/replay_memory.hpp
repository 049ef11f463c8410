// Remembers each first token for as long as its time would let it in, across a crash too. It never forgets to
// make room: when it is full it refuses.
//
// The journals of other times than the present stay on disk for a while, in case the clock was wrong or is.
// Once a journal is deleted, or may have been lost in a restart of the host, all tokens of its time are
// refused.
#pragma once

#include <boost/unordered/unordered_flat_set.hpp>
#include <map>
#include <memory>
#include <mutex>

#include "libbase/file.hpp"
#include "libtoken/client/forgotten_times.hpp"

namespace sesame::pvf {

// No host's replay memory is smaller than this, unless its settings say so.
inline constexpr std::size_t kMinReplayCapacity = 4'000'000;

// Returns how many tokens a host should be able to remember: all that its workers can accept while a token's
// time would let it in, as far as an eighth of its memory holds them.
std::size_t replay_capacity_for(unsigned workers, Seconds clock_skew, std::uint64_t memory_bytes);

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

    std::size_t capacity = kMinReplayCapacity;

    // At most this many journals of other times are kept. They hold no more tokens than `capacity`, and no
    // more than `kMinReplayCapacity`.
    std::size_t max_idle_journals = 720;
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

  // Fails once it is three quarters full, which is before the first token is refused, and while the clock
  // reads a time whose tokens have been forgotten.
  Result<> health(Instant now) const;

  // Takes over the folder's lock. Callers use `open`.
  ReplayMemory(Options options, Descriptor lock) : options_(std::move(options)), lock_(std::move(lock)) {}

 private:
  // The tokens that were made in one minute, and the file that lists them.
  struct Minute {
    boost::unordered_flat_set<std::uint64_t> seen;
    Descriptor journal;
    std::size_t entries = 0;  // The journal may hold a value twice after a restart of the host.

    // Only the tokens seen since the PVF started are counted.
    std::map<uid_t, std::size_t> count_by_user;
  };

  Result<> load(Instant now);
  Result<Minute*> minute(std::int64_t number);
  bool is_current(std::int64_t number, Instant now) const;
  bool is_advance_due(Instant now) const;
  Result<> advance(Instant now);
  std::vector<std::int64_t> unload_idle(Instant now);
  Result<bool> remember(ByteView entry, Instant made, std::optional<uid_t> user);
  Result<> check_room(std::optional<uid_t> user) const;
  Result<> sync_journals(const std::vector<std::int64_t>& numbers) const;
  Result<> save(const client::ForgottenTimes& forgotten, client::TimeRange unsynced) const;
  std::string journal_path(std::int64_t number) const;

  Options options_;
  Descriptor lock_;

  // This is held throughout `advance`, and is taken before `mutex_`.
  std::mutex advancing_;
  client::TimeRange dirty_;  // No unsynced token was made outside this range.

  // This guards the members below. It is never held while a file is synced.
  mutable std::mutex mutex_;
  std::map<std::int64_t, Minute> minutes_;
  std::size_t count_ = 0;
  std::map<std::int64_t, std::size_t>
      idle_;                          // The minutes that are only on disk, and their counts of tokens.
  client::ForgottenTimes forgotten_;  // Tokens that were made at these times are refused.
  client::TimeRange unsynced_;        // Tokens that are made at these times need not wait for the disk.
  std::optional<Instant> advanced_at_;
};

// Returns an identifier that changes whenever the host restarts.
std::string this_boot_id();

}  // namespace sesame::pvf
