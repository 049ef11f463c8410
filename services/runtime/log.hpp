// A daemon's log, on standard error. Decisions go to its audit log.
#pragma once

#include <string_view>

#include "libbase/time.hpp"

namespace sesame::runtime {

void start_log(std::string_view daemon);

void log_info(std::string_view message);

// Requests can cause these two, so one that is repeated often is counted instead of written.
void log_warning(std::string_view message);
void log_error(std::string_view message);

// Writes a warning about a refusal. The audit log has already limited those.
void log_refusal(std::string_view message);

// Says how often each warning and error was left out: those whose summaries are due, or all.
void log_due_repeats(Instant now);
void log_all_repeats();

}  // namespace sesame::runtime
