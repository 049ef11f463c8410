#include "services/runtime/log.hpp"

#include <spdlog/sinks/stdout_sinks.h>
#include <spdlog/spdlog.h>

#include <atomic>

#include "libbase/text.hpp"

namespace sesame::runtime {
namespace {

std::atomic<bool> is_log_started = false;

// Until it is started spdlog writes to standard output, which in a command is for its report.
void write(spdlog::level::level_enum level, std::string_view message) {
  if (!is_log_started) return;
  const std::string line = printable(message);
  spdlog::default_logger_raw()->log(level, spdlog::string_view_t(line));
}

}  // namespace

void start_log(std::string_view daemon) {
  spdlog::set_default_logger(spdlog::stderr_logger_mt(std::string(daemon)));
  spdlog::set_pattern("%Y-%m-%dT%H:%M:%SZ %n %l: %v", spdlog::pattern_time_type::utc);
  is_log_started = true;
}

void log_info(std::string_view message) {
  write(spdlog::level::info, message);
}

void log_warning(std::string_view message) {
  write(spdlog::level::warn, message);
}

void log_error(std::string_view message) {
  write(spdlog::level::err, message);
}

}  // namespace sesame::runtime
