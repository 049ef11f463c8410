// A daemon's log, on standard error. Decisions go to its audit log.
#pragma once

#include <string_view>

namespace sesame::runtime {

void start_log(std::string_view daemon);

void log_info(std::string_view message);
void log_warning(std::string_view message);
void log_error(std::string_view message);

}  // namespace sesame::runtime
