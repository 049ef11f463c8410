// This header gathers every area's causes, for the few files that need them all.
#pragma once

#include "libbase/causes/context.hpp"
#include "libbase/causes/general.hpp"
#include "libbase/causes/login.hpp"
#include "libbase/causes/pac.hpp"

// Applies the macro X to the name of every cause.
#define SESAME_CAUSES(X) \
  SESAME_GENERAL_CAUSES(X) SESAME_LOGIN_CAUSES(X) SESAME_PAC_CAUSES(X) SESAME_CONTEXT_CAUSES(X)
