#include "services/telemetry/log.hpp"

#include <spdlog/sinks/stdout_sinks.h>
#include <spdlog/spdlog.h>

#include <atomic>

#include "libbase/text.hpp"
#include "services/telemetry/repeat_limiter.hpp"

namespace sesame::telemetry {
namespace {

std::atomic<bool> is_log_started = false;

// Until the log is started spdlog writes to standard output, which a command needs for its report.
void write(spdlog::level::level_enum level, std::string_view message) {
  if (!is_log_started) return;
  const std::string line = printable(message);
  spdlog::default_logger_raw()->log(level, spdlog::string_view_t(line));
}

// The limiter's kind is the log level, and its source is the start of the message.
using MessageLimiter = RepeatLimiter<spdlog::level::level_enum>;

MessageLimiter& message_limiter() {
  static MessageLimiter limiter;
  return limiter;
}

void write_unless_repeated(spdlog::level::level_enum level, std::string_view message) {
  if (!is_log_started) return;
  const std::string start(message.substr(0, RepeatLimits::kLineSize));
  if (message_limiter().admit(level, start, message.size(), current_time())) write(level, message);
}

void write_repeats(const std::vector<MessageLimiter::Summary>& summaries) {
  for (const MessageLimiter::Summary& summary : summaries) {
    write(summary.kind, cat(summary.count, " more times: ", summary.source.value_or("other messages")));
  }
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
  write_unless_repeated(spdlog::level::warn, message);
}

void log_error(std::string_view message) {
  write_unless_repeated(spdlog::level::err, message);
}

void log_refusal(std::string_view message) {
  write(spdlog::level::warn, message);
}

void log_due_repeats(Instant now) {
  write_repeats(message_limiter().take_due(now));
}

void log_all_repeats() {
  write_repeats(message_limiter().take_all());
}

}  // namespace sesame::telemetry
