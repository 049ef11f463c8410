// The times whose tokens a replay memory no longer has, and so must refuse whatever the clock says.
#pragma once

#include <vector>

#include "libbase/bytes.hpp"
#include "libbase/result.hpp"
#include "libbase/time.hpp"

namespace sesame::client {

// The instants from `from` up to, but without, `until`. Both are whole seconds.
struct TimeRange {
  Instant from;
  Instant until;

  // Returns whether the instant is in the range.
  bool contains(Instant time) const { return from <= time && time < until; }
};

// A set of ranges that only grows. It is no single horizon, so that tokens which were forgotten while the
// clock was ahead do not make the memory refuse all the time before them.
class ForgottenTimes {
 public:
  // Beyond this many ranges, the two earliest are joined.
  static constexpr std::size_t kMaxRanges = 512;

  // Reads what `packed` wrote.
  static Result<ForgottenTimes> unpack(ByteView packed);

  // Returns both ends of each range in order, each as Unix seconds in eight bytes.
  Bytes packed() const;

  // Adds a range, unless it is empty.
  void add(TimeRange range);

  // Returns the range that holds the instant, if one does.
  std::optional<TimeRange> find(Instant time) const;

 private:
  std::vector<TimeRange> ranges_;  // They are in order, and no two touch.
};

}  // namespace sesame::client
