// The challenges that tie each request to one server and to one use.
#pragma once

#include <chrono>
#include <mutex>
#include <set>

#include "libbase/crypto/random.hpp"
#include "libbase/result.hpp"

namespace sesame::admind {

// A challenge is this process's random id and the time by its steady clock. Anybody may ask for one, so
// nothing is remembered until an authentic request uses it. No clock that can be set plays a part. It is safe
// for any number of threads.
class Challenges {
 public:
  using SteadyTime = std::chrono::steady_clock::time_point;

  // A challenge must be used within this time.
  static constexpr std::chrono::seconds kLifetime{60};

  // Returns a challenge.
  Bytes issue(SteadyTime now) const;

  // Fails unless the challenge is this process's, is recent, and has not been used with this `proof`, which
  // is whatever tells one authentic request from another.
  Result<> use(ByteView challenge, ByteView proof, SteadyTime now);

 private:
  static constexpr std::size_t kIdSize = 16;
  static constexpr std::size_t kMaxUses = 100'000;

  const Bytes id_ = crypto::random_bytes(kIdSize);
  std::mutex mutex_;
  std::set<std::pair<SteadyTime, std::string>> used_;
  SteadyTime forgotten_;  // The uses of challenges that are older than this have been forgotten.
};

}  // namespace sesame::admind
