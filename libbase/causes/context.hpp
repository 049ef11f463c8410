// This header lists the causes of failure in security contexts. See libbase/cause.hpp.
#pragma once

#include "libbase/cause.hpp"

// Applies the macro X to the name of each cause in this area.
#define SESAME_CONTEXT_CAUSES(X) \
  X(wrong_mechanism)             \
  X(no_common_algorithm)         \
  X(bad_negotiation)             \
  X(bad_key_scheme)              \
  X(bad_key_block)               \
  X(bad_dialogue_keys)           \
  X(bad_aef_seal)                \
  X(bad_context_flags)           \
  X(not_served_here)             \
  X(not_callers_service)         \
  X(wrong_channel_bindings)      \
  X(replay)                      \
  X(wrong_association)           \
  X(reflected)                   \
  X(bad_delete_token)            \
  X(context_incomplete)          \
  X(context_deleted)             \
  X(context_expired)             \
  X(bad_qop)                     \
  X(bad_usage)

namespace sesame::cause {
SESAME_CONTEXT_CAUSES(SESAME_DEFINE_CAUSE)
}  // namespace sesame::cause
