// A daemon's diagnostic log, on standard error. Grants and refusals go to the audit log instead.
#pragma once

#include <string_view>

#include "libbase/time.hpp"

namespace sesame::telemetry {

// Directs the log to standard error, under the daemon's name.
void start_log(std::string_view daemon);

// Writes a message about normal operation.
void log_info(std::string_view message);

// Writes a warning. Requests can cause warnings, so one that is repeated often is counted instead of written.
void log_warning(std::string_view message);

// Writes an error, with the same limit on repeats.
void log_error(std::string_view message);

// Writes a warning about a refusal. The audit log has already limited those.
void log_refusal(std::string_view message);

// Writes how often each warning and error was left out, for those whose summaries are due.
void log_due_repeats(Instant now);

// Writes all such summaries, whether or not they are due.
void log_all_repeats();

}  // namespace sesame::telemetry
