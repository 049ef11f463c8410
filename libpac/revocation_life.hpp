// The one figure about the life of a revocation on which a domain's store and its verifiers agree.
#pragma once

#include "libbase/time.hpp"

namespace sesame::pac {

// A revocation expires no sooner than this after it was written.
inline constexpr Seconds kMinRevocationLife = std::chrono::days(1);

}  // namespace sesame::pac
