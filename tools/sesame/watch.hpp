// `sesame watch`
#pragma once

#include "libbase/result.hpp"

namespace sesame::user {

// Prints a line of JSON for each session that this host's PVF ends, until it is interrupted. If the PVF
// restarts, it connects again.
Result<> watch();

}  // namespace sesame::user
