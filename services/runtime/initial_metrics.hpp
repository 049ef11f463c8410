// Gives a daemon's counters a sample before anything is counted. Prometheus sees no rise in a series whose
// first sample is already 1.
#pragma once

#include "libbase/settings/settings.hpp"

namespace sesame::runtime {

// Starts at 0 each series that `daemon`, one of the bits of daemon_table.hpp, has under these settings. Those
// that exist keep their values.
void start_counters(unsigned daemon, const Settings& settings);

}  // namespace sesame::runtime
