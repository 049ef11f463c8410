#include "services/runtime/audit_writer.hpp"

#include "services/runtime/event.hpp"
#include "services/telemetry/metrics.hpp"

namespace sesame::runtime {

struct AuditWriter::PendingLine {
  telemetry::AuditFile* file;
  std::string text;
  Result<> outcome;
  Event done;
};

awaitable<Secret> AuditWriter::answer_and_record(Handler& handler, const Request& request,
                                                 const telemetry::AuditLog* log) {
  const SteadyClock::time_point began = SteadyClock::now();
  Answer answer = co_await handler.handle(request);
  telemetry::time_request(std::chrono::duration_cast<Duration>(SteadyClock::now() - began));
  if (!answer.record) co_return std::move(answer.reply);

  const bool is_grant = answer.record->is_grant();
  PendingLine line{&log->file(), log->line_for(*answer.record)};
  answer.record.reset();
  if (line.text.empty()) co_return std::move(answer.reply);  // A summary will count this refusal.
  if (pending_bytes_ > kMaxPendingBytes) {
    telemetry::add_to(telemetry::Metric::audit_failures);
    line.outcome = fail(cause::io_failure, "the audit log is stalled");
  } else {
    pending_.push_back(&line);
    pending_bytes_ += line.text.size();
    if (!std::exchange(is_flushing_, true)) spawn(loop_, flush());
    co_await line.done.wait();
  }
  if (is_grant && !line.outcome) co_return handler.refuse(request, line.outcome.error());
  co_return std::move(answer.reply);
}

awaitable<void> AuditWriter::flush() {
  co_await yield_to(loop_);
  while (!pending_.empty()) {
    // After a reload, the later lines are for another file.
    telemetry::AuditFile* file = pending_.front()->file;
    std::vector<PendingLine*> group;
    group.reserve(pending_.size());
    std::string lines;
    lines.reserve(pending_bytes_);
    for (; !pending_.empty() && pending_.front()->file == file; pending_.pop_front()) {
      lines += group.emplace_back(pending_.front())->text;
    }
    pending_bytes_ -= lines.size();
    const Result<> outcome = co_await append(*file, std::move(lines));
    for (PendingLine* line : group) {
      line->outcome = outcome;
      line->done.set();
    }
  }
  is_flushing_ = false;
}

// Appending to a healthy local file only copies into the kernel's cache, which costs far less than waking
// another thread. docs/security.md has the measurement.
awaitable<Result<>> AuditWriter::append(telemetry::AuditFile& file, std::string lines) {
  if (!file.may_block()) co_return file.append(std::move(lines));
  Result<> outcome;
  const std::function<void()> write = [&] { outcome = file.append(std::move(lines)); };
  CO_TRY(co_await thread_.run(write));
  co_return outcome;
}

}  // namespace sesame::runtime
