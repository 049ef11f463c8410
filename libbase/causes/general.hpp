// This header lists the causes of failure in any part of Sesame. See libbase/cause.hpp.
#pragma once

#include "libbase/cause.hpp"

// Applies the macro X to the name of each cause in this area.
#define SESAME_GENERAL_CAUSES(X) \
  X(internal)                    \
  X(malformed)                   \
  X(unsupported)                 \
  X(limit_exceeded)              \
  X(bad_settings)                \
  X(bad_name)                    \
  X(io_failure)                  \
  X(not_found)                   \
  X(already_exists)              \
  X(unreachable)                 \
  X(bad_integrity)               \
  X(forbidden)                   \
  X(refused_by_peer)             \
  X(clock_ahead)                 \
  X(clock_behind)                \
  X(legacy_algorithm)            \
  X(directory_failure)

namespace sesame::cause {
SESAME_GENERAL_CAUSES(SESAME_DEFINE_CAUSE)
}  // namespace sesame::cause
