#include "libtoken/client/forgotten_times.hpp"

#include <algorithm>

namespace sesame::client {

Result<ForgottenTimes> ForgottenTimes::unpack(ByteView packed) {
  constexpr std::uint64_t kMaxSeconds = std::uint64_t{1} << 40U;
  ForgottenTimes times;
  for (ByteCursor in(packed); !in.rest().empty();) {
    const auto from = in.big_endian<std::uint64_t>();
    const auto until = in.big_endian<std::uint64_t>();
    if (in.overran() || from >= until || until > kMaxSeconds)
      return fail(cause::malformed, "the list of forgotten times is damaged");
    times.add({from_unix(static_cast<std::int64_t>(from)), from_unix(static_cast<std::int64_t>(until))});
  }
  return times;
}

Bytes ForgottenTimes::packed() const {
  Bytes bytes;
  for (const TimeRange& range : ranges_) {
    append_big_endian(bytes, static_cast<std::uint64_t>(to_unix(range.from)));
    append_big_endian(bytes, static_cast<std::uint64_t>(to_unix(range.until)));
  }
  return bytes;
}

void ForgottenTimes::add(TimeRange range) {
  range.from = std::max(range.from, Instant());
  if (range.from >= range.until) return;
  const auto first = std::ranges::lower_bound(ranges_, range.from, {}, &TimeRange::until);
  const auto last = std::ranges::upper_bound(ranges_, range.until, {}, &TimeRange::from);
  if (first != last) range = {std::min(range.from, first->from), std::max(range.until, (last - 1)->until)};
  ranges_.insert(ranges_.erase(first, last), range);
  if (ranges_.size() <= kMaxRanges) return;
  ranges_[1].from = ranges_[0].from;
  ranges_.erase(ranges_.begin());
}

std::optional<TimeRange> ForgottenTimes::find(Instant time) const {
  const auto found = std::ranges::upper_bound(ranges_, time, {}, &TimeRange::until);
  return found != ranges_.end() && found->contains(time) ? std::optional(*found) : std::nullopt;
}

}  // namespace sesame::client
