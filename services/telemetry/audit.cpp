#include "services/telemetry/audit.hpp"

#include "libbase/causes/login.hpp"
#include "services/telemetry/log.hpp"
#include "services/telemetry/metrics.hpp"
#include "services/telemetry/peer_group.hpp"

namespace sesame::telemetry {
namespace {

constexpr std::string_view kLineOpening = "{\"version\":1";
constexpr std::size_t kMaxTextSize = 1024;
constexpr std::size_t kUsualLine = 512;
constexpr std::size_t kUsualFields = 16;

thread_local PendingAuditLine* place_for_line = nullptr;

constexpr auto kNeedsEscape = [] {
  std::array<bool, 256> table{};
  for (std::size_t c = 0; c < table.size(); ++c) table.at(c) = c < ' ' || c > '~' || c == '"' || c == '\\';
  return table;
}();

void append_json(std::string& to, std::string_view text) {
  if (std::ranges::any_of(bytes_of(text), [](std::uint8_t c) { return kNeedsEscape[c]; })) {
    to += Report(text).to_json();
    return;
  }
  to += '"';
  to += text;
  to += '"';
}

const std::string& text_of_second(Instant now) {
  thread_local Instant second = Instant::min();
  thread_local std::string text;
  if (std::exchange(second, whole_seconds(now)) != whole_seconds(now)) text = format_time(now);
  return text;
}

}  // namespace

AuditRecord::AuditRecord(std::string_view event, std::string_view peer, Instant now)
    : event_(event), peer_(peer), time_(now) {
  json_.reserve(kUsualLine);
  json_ = kLineOpening;
  fields_.reserve(kUsualFields);
  note("time", text_of_second(now));
  note("event", event);
  note("peer", peer);
}

void AuditRecord::note(std::string_view name, std::string_view text) {
  json_ += ',';
  Field added{json_.size(), 0};
  append_json(json_, name);
  added.colon = json_.size();
  json_ += ':';
  append_json(json_, text.size() > kMaxTextSize ? cat(text.substr(0, kMaxTextSize), "...") : text);
  fields_.push_back(added);

  drop_earlier_of_same_name();
}

// Setting a field again replaces its value, so an earlier field with the newest field's name is removed, and
// the offsets of the fields after it are adjusted.
void AuditRecord::drop_earlier_of_same_name() {
  const auto name_in = [this](const Field& field) {
    return std::string_view(json_).substr(field.name, field.colon - field.name);
  };
  const auto first = std::ranges::find(fields_, name_in(fields_.back()), name_in);
  if (first + 1 == fields_.end()) return;
  const std::size_t size = first[1].name - first->name;
  json_.erase(first->name, size);
  for (auto later = fields_.erase(first); later != fields_.end(); ++later) {
    *later = {later->name - size, later->colon - size};
  }
}

LineDeferral::LineDeferral(PendingAuditLine& place) {
  place_for_line = &place;
}

LineDeferral::~LineDeferral() {
  place_for_line = nullptr;
}

Result<AuditLog> AuditLog::open(const std::string& path, std::shared_ptr<RefusalLimiter> limiter) {
  TRY_ASSIGN(file, AuditFile::open(path));
  return AuditLog(std::move(file), std::move(limiter));
}

Result<> AuditLog::write(AuditRecord& audit_record, const Error* refusal, bool may_defer) const {
  // Every login begins with a request that is answered with a demand for pre-authentication. That counts as a
  // challenge, not as a refusal.
  const bool is_challenge = refusal != nullptr && refusal->cause == cause::preauth_required;
  const bool is_refusal = refusal != nullptr && !is_challenge;
  const std::string_view unless_refused = is_challenge ? "challenged" : "granted";
  const std::string_view verdict = is_refusal ? "refused" : unless_refused;
  audit_record.note("verdict", verdict);
  add_to(Metric::decisions, {{"event", audit_record.event_},
                             {"verdict", verdict},
                             {"reason", is_refusal ? name_of(refusal->cause) : ""}});
  if (is_refusal) {
    audit_record.note("reason", name_of(refusal->cause));
    audit_record.note("message", refusal->message);
    add_to(Metric::refusals);
  }
  if (refusal != nullptr && limiter_ &&
      !limiter_->admit({audit_record.event_, refusal->cause}, peer_group(audit_record.peer_),
                       audit_record.json_.size(), audit_record.time_)) {
    return {};
  }
  if (is_refusal) {
    log_refusal(cat(audit_record.event_, " refused (", name_of(refusal->cause),
                    "): ", std::string_view(refusal->message).substr(0, kMaxTextSize)));
  }
  std::string line = cat(audit_record.json_, "}\n");
  // A refusal's line is never deferred, as it may record a counted guess and the refusal is sent in any case.
  // While the file is failing every line is tried at once, so that its client is told why it gets nothing.
  if (!may_defer || is_refusal || place_for_line == nullptr || file_->is_failing()) {
    return file_->append(std::move(line));
  }
  *std::exchange(place_for_line, nullptr) = {file_, std::move(line)};
  return {};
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
    lines += cat(line.json_, ",\"count\":", summary.count, "}\n");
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
