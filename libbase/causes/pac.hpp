// This header lists the causes of failure in PACs. See libbase/cause.hpp.
#pragma once

#include "libbase/cause.hpp"

// Applies the macro X to the name of each cause in this area.
#define SESAME_PAC_CAUSES(X) \
  X(role_not_held)           \
  X(not_granted)             \
  X(no_pac)                  \
  X(untrusted_signer)        \
  X(pac_syntax)              \
  X(pac_attributes)          \
  X(pac_protection)          \
  X(pac_restricted)          \
  X(pac_expired)             \
  X(pac_not_yet_valid)       \
  X(pac_outside_period)      \
  X(pac_wrong_target)        \
  X(pac_wrong_presenter)     \
  X(pac_revoked)             \
  X(not_delegable)           \
  X(bad_chain)               \
  X(delegate_only)           \
  X(not_admitted)            \
  X(outside_scope)

namespace sesame::cause {
SESAME_PAC_CAUSES(SESAME_DEFINE_CAUSE)
}  // namespace sesame::cause
