#include "services/runtime/audit.hpp"

#include <fcntl.h>
#include <unistd.h>

#include "services/runtime/log.hpp"
#include "services/runtime/metrics.hpp"

namespace sesame::runtime {
namespace {

constexpr std::int32_t kAuditFormat = 1;
constexpr std::size_t kLongestText = 1024;
constexpr mode_t kAuditFile = 0640;

// A full disk can cut a line short, and the next must not be lost by being joined to it.
bool ends_within_line(const std::string& path) {
  const auto file = open_file(path, O_RDONLY | O_NONBLOCK);
  char last = '\n';
  return file && lseek(file->get(), -1, SEEK_END) >= 0 && read(file->get(), &last, 1) == 1 && last != '\n';
}

constexpr std::size_t kUsualLine = 512;
constexpr std::size_t kUsualFields = 16;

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

Decision::Decision(std::string_view event, std::string_view peer, Instant now) : event_(event) {
  texts_.reserve(kUsualLine);
  fields_.reserve(kUsualFields);
  note("time", text_of_second(now));
  note("event", event);
  note("peer", peer);
}

std::string_view Decision::between(std::size_t start, std::size_t end) const {
  return std::string_view(texts_).substr(start, end - start);
}

void Decision::note(std::string_view name, std::string_view text) {
  const std::size_t start = texts_.size();
  texts_.append(name).append(text.substr(0, kLongestText));
  if (text.size() > kLongestText) texts_ += "...";
  const auto earlier = std::ranges::find(
      fields_, name, [this](const Field& field) { return between(field.name, field.text); });
  (earlier == fields_.end() ? fields_.emplace_back() : *earlier) = {start, start + name.size(),
                                                                    texts_.size()};
}

std::string Decision::line() const {
  std::string json = cat("{\"version\":", kAuditFormat);
  json.reserve(kUsualLine);
  for (const Field& field : fields_) {
    json += ',';
    append_json(json, between(field.name, field.text));
    json += ':';
    append_json(json, between(field.text, field.end));
  }
  json += "}\n";
  return json;
}

Result<AuditLog> AuditLog::open(const std::string& path) {
  TRY_ASSIGN(file, open_file(path, O_WRONLY | O_CREAT | O_APPEND, kAuditFile).within("the audit log"));
  AuditLog log(std::move(file), path);
  *log.is_torn_ = ends_within_line(path);
  return log;
}

Result<> AuditLog::write(Decision& decision, const Error* refusal) const {
  // Every login begins with a request that is sent back for proof. That is no refusal.
  const bool is_challenge = refusal != nullptr && refusal->cause == Cause::preauth_required;
  const bool is_refusal = refusal != nullptr && !is_challenge;
  const std::string_view unless_refused = is_challenge ? "challenged" : "granted";
  const std::string_view verdict = is_refusal ? "refused" : unless_refused;
  decision.note("verdict", verdict);
  add_to(Metric::decisions, {{"event", decision.event_},
                             {"verdict", verdict},
                             {"reason", is_refusal ? name_of(refusal->cause) : ""}});
  if (is_refusal) {
    decision.note("reason", name_of(refusal->cause));
    decision.note("message", refusal->message);
    log_warning(cat(decision.event_, " refused (", name_of(refusal->cause), "): ", refusal->message));
  }
  std::string line = decision.line();
  if (*is_torn_ && is_torn_->exchange(false)) line.insert(0, "\n");
  auto written = write_all(file_, bytes_of(line)).within("cannot write the audit log");
  *is_failing_ = !written;
  if (!written) {
    *is_torn_ = ends_within_line(path_);
    log_error(written.error().message);
    add_to(Metric::audit_failures);
  }
  return written;
}

Result<> AuditLog::last_write() const {
  if (*is_failing_) return fail(Cause::io_failure, "the audit log cannot be written, so nothing is granted");
  return {};
}

Error for_peer(const Error& error) {
  // As `unreachable`, it sends a client on to the next server.
  if (error.cause == Cause::directory_failure) {
    return {Cause::unreachable, "the server has no answer from its LDAP directory; its log says why"};
  }
  if (error.cause != Cause::io_failure && error.cause != Cause::internal &&
      error.cause != Cause::bad_settings) {
    return error;
  }
  return {Cause::internal, "the server has a fault; its log says which"};
}

}  // namespace sesame::runtime
