// Tells when this host's clock has been set.
#pragma once

#include "libbase/time.hpp"

namespace sesame::runtime {

// Returns a number that stays the same while the clock runs, and changes if it is set by a minute or more.
inline std::int64_t clock_setting() {
  return (current_time().time_since_epoch() -
          std::chrono::floor<Duration>(std::chrono::steady_clock::now().time_since_epoch())) /
         std::chrono::minutes(1);
}

}  // namespace sesame::runtime
