#include "services/runtime/audit.hpp"

#include <fcntl.h>

#include "services/runtime/log.hpp"

namespace sesame::runtime {
namespace {

constexpr std::int32_t kAuditFormat = 1;
constexpr std::size_t kLongestText = 1024;
constexpr mode_t kAuditFile = 0640;

}  // namespace

Decision::Decision(std::string_view event, std::string_view peer, Instant now) : event_(event) {
  line_.set("version", kAuditFormat).set("time", format_time(now)).set("event", event);
  note("peer", peer);
}

void Decision::note(std::string_view name, std::string_view text) {
  line_.set(name, text.size() > kLongestText ? cat(text.substr(0, kLongestText), "...") : std::string(text));
}

Result<AuditLog> AuditLog::open(const std::string& path) {
  TRY_ASSIGN(file, open_file(path, O_WRONLY | O_CREAT | O_APPEND, kAuditFile).within("the audit log"));
  return AuditLog(std::move(file));
}

Result<> AuditLog::write(Decision& decision, const Error* refusal) const {
  // Every login begins with a request that is sent back for proof. That is no refusal.
  const bool is_challenge = refusal != nullptr && refusal->cause == Cause::preauth_required;
  const bool is_refusal = refusal != nullptr && !is_challenge;
  decision.note("verdict", is_challenge ? "challenged" : "granted");
  if (is_refusal) {
    decision.note("verdict", "refused");
    decision.note("reason", name_of(refusal->cause));
    decision.note("message", refusal->message);
    log_warning(cat(decision.event_, " refused (", name_of(refusal->cause), "): ", refusal->message));
  }
  auto written =
      write_all(file_, bytes_of(decision.line_.to_json() + "\n")).within("cannot write the audit log");
  if (!written) log_error(written.error().message);
  return written;
}

Error for_peer(const Error& error) {
  if (error.cause != Cause::io_failure && error.cause != Cause::internal &&
      error.cause != Cause::bad_settings) {
    return error;
  }
  return {Cause::internal, "the server has a fault; its log says which"};
}

}  // namespace sesame::runtime
