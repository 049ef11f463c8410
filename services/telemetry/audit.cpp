#include "services/telemetry/audit.hpp"

#include <nlohmann/json.hpp>

#include "libbase/causes/login.hpp"
#include "services/telemetry/log.hpp"
#include "services/telemetry/metrics.hpp"
#include "services/telemetry/peer_group.hpp"

namespace sesame::telemetry {
namespace {

constexpr std::size_t kMaxTextSize = 1024;
constexpr std::size_t kUsualFields = 12;

// Formatting a time is slow, and most records share theirs with the one before.
const std::string& text_of_second(Instant now) {
  thread_local Instant second = Instant::min();
  thread_local std::string text;
  if (std::exchange(second, whole_seconds(now)) != whole_seconds(now)) text = format_time(now);
  return text;
}

}  // namespace

AuditRecord::AuditRecord(std::string_view event, std::string_view peer, Instant now)
    : event_(event), peer_(peer), time_(now) {
  fields_.reserve(kUsualFields);
  note("time", text_of_second(now));
  note("event", event);
  note("peer", peer);
}

void AuditRecord::note(std::string_view name, std::string_view text) {
  std::erase_if(fields_, [name](const auto& field) { return field.first == name; });
  fields_.emplace_back(
      name, text.size() > kMaxTextSize ? cat(text.substr(0, kMaxTextSize), "...") : std::string(text));
}

std::string AuditRecord::take_line(std::optional<std::int64_t> count) {
  using Json = nlohmann::ordered_json;
  Json::object_t object;
  object.reserve(fields_.size() + 2);
  object.emplace_back("version", 1);
  for (auto& [name, text] : fields_) object.emplace_back(std::move(name), std::move(text));
  if (count) object.emplace_back("count", *count);
  Json json(std::move(object));
  std::string line = json.dump(-1, ' ', /*ensure_ascii=*/true, Json::error_handler_t::replace);
  json.clear();  // This costs less than the destructor, which is prepared for deep nesting.
  return std::move(line) + '\n';
}

Result<AuditLog> AuditLog::open(const std::string& path, std::shared_ptr<RefusalLimiter> limiter) {
  TRY_ASSIGN(file, AuditFile::open(path));
  return AuditLog(std::move(file), std::move(limiter));
}

std::string AuditLog::line_for(AuditRecord& record) const {
  const Error* refusal = record.refusal_ ? &*record.refusal_ : nullptr;
  // Every login begins with a request that is answered with a demand for pre-authentication. That counts as a
  // challenge, not as a refusal, and so does a demand for a method's next step.
  const bool is_challenge = refusal != nullptr && (refusal->cause == cause::preauth_required ||
                                                   refusal->cause == cause::more_preauth_required);
  const bool is_refusal = refusal != nullptr && !is_challenge;
  const std::string_view unless_refused = is_challenge ? "challenged" : "granted";
  const std::string_view verdict = is_refusal ? "refused" : unless_refused;
  record.note("verdict", verdict);
  add_to(Metric::decisions, {{"event", record.event_},
                             {"verdict", verdict},
                             {"reason", is_refusal ? name_of(refusal->cause) : ""}});
  if (is_refusal) {
    record.note("reason", name_of(refusal->cause));
    record.note("message", refusal->message);
    add_to(Metric::refusals);
  }
  std::string line = record.take_line();
  if (refusal != nullptr && limiter_ &&
      !limiter_->admit({record.event_, is_challenge ? cause::preauth_required : refusal->cause},
                       peer_group(record.peer_), line.size(), record.time_)) {
    return {};
  }
  if (is_refusal) {
    log_refusal(cat(record.event_, " refused (", name_of(refusal->cause),
                    "): ", std::string_view(refusal->message).substr(0, kMaxTextSize)));
  }
  return line;
}

Result<> AuditLog::write(AuditRecord record) const {
  std::string line = line_for(record);
  return line.empty() ? Result<>() : file_->append(std::move(line));
}

void AuditLog::write_summaries(const std::vector<RefusalLimiter::Summary>& summaries, Instant now) const {
  std::string lines;
  for (const RefusalLimiter::Summary& summary : summaries) {
    const auto& [event, cause] = summary.kind;
    const std::string peer = summary.source.value_or("others");
    AuditRecord line("summary", peer, now);
    line.note("of", event);
    line.note("first", format_time(summary.first));
    line.note("last", format_time(summary.last));
    line.note("verdict", cause == cause::preauth_required ? "challenged" : "refused");
    if (cause != cause::preauth_required) {
      const std::string message = cat(summary.count, " more from ", peer);
      line.note("reason", name_of(cause));
      line.note("message", message);
      log_refusal(cat(event, " refused (", name_of(cause), "): ", message));
    }
    lines += line.take_line(summary.count);
  }
  // The file reports its own failure, and no reply waits for these lines.
  if (!lines.empty()) std::ignore = file_->append(std::move(lines));
}

Result<> AuditLog::last_write() const {
  if (file_->is_failing())
    return fail(cause::io_failure, "the audit log cannot be written, so nothing is granted");
  return {};
}

Error for_peer(const Error& error) {
  // A directory failure is reported as `unreachable`, which makes a client try the next server.
  if (error.cause == cause::directory_failure) {
    return {cause::unreachable, "the server has no answer from its LDAP directory; its log says why"};
  }
  if (error.cause != cause::io_failure && error.cause != cause::internal &&
      error.cause != cause::bad_settings) {
    return error;
  }
  return {cause::internal, "the server has a fault; its log says which"};
}

}  // namespace sesame::telemetry
