#include "libtoken/client/login_refresh.hpp"

namespace sesame::client {

bool is_due_for_refresh(const krb::TicketTimes& times, Duration clock_offset, Seconds clock_skew,
                        Instant now) {
  constexpr Duration kLifeUnderWrongClock = Seconds(5);
  constexpr Duration kRounding = Seconds(3);  // An offset of up to two seconds is not recorded.
  const Duration age = now + clock_offset - times.start;
  if (age < -(clock_skew + kRounding)) return true;
  if (std::chrono::abs(clock_offset) > clock_skew && age >= kLifeUnderWrongClock) return true;
  return age >= (times.end - times.start) / 2;
}

}  // namespace sesame::client
