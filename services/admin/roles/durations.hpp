// How long a role may be held for a time.
#pragma once

#include "libbase/time.hpp"

namespace sesame::admin {

// No grant, and no role's `max_duration`, is longer than this.
inline constexpr Seconds kMaxGrantDuration = std::chrono::days(366);

// A role that has no `max_duration` may be requested for this long.
inline constexpr Seconds kDefaultMaxDuration = std::chrono::hours(8);

}  // namespace sesame::admin
