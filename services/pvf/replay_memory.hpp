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

// Safe for any number of threads. One process at a time can have a folder.
class ReplayMemory {
 public:
  struct Terms {
    std::string folder;
    Seconds clock_skew{};
    std::string boot_id;  // Changes when the host restarts.
    std::size_t capacity = 4'000'000;
  };

  static Result<std::unique_ptr<ReplayMemory>> open(Terms terms, Instant now);

  // `made` is the token's own sealed time, which the caller has checked against the clock.
  // One local user is refused before the memory is full, which leaves room for the others.
  Result<> admit(ByteView fingerprint, Instant made, Instant now, std::optional<uid_t> user = std::nullopt);

  // How many tokens it has to remember at this time, and how many it can.
  std::size_t size(Instant now) const;
  std::size_t capacity() const { return terms_.capacity; }

  // Fails once it is three quarters full, which is before the first token is refused.
  Result<> health(Instant now) const;

  ReplayMemory(Terms terms, Descriptor lock) : terms_(std::move(terms)), lock_(std::move(lock)) {}

 private:
  // The tokens that were made in one minute, and the file that lists them.
  struct Minute {
    std::unordered_set<std::uint64_t> seen;
    Descriptor journal;
    std::map<uid_t, std::size_t> brought_by;  // Since the PVF started.
  };

  Result<> load(Instant now);
  Result<Minute*> minute(std::int64_t number);
  bool is_stale(std::int64_t number, Instant now) const;
  Result<> forget_the_stale(Instant now);
  Result<> check_room(std::optional<uid_t> user) const;
  Result<> save_horizon() const;
  std::string journal_path(std::int64_t number) const;

  Terms terms_;
  Descriptor lock_;
  mutable std::mutex mutex_;
  std::map<std::int64_t, Minute> minutes_;
  std::size_t count_ = 0;
  Instant horizon_;  // Tokens made before this may have been forgotten, and are refused.
};

std::string this_boot_id();

}  // namespace sesame::pvf
