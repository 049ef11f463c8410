// The audit log: one line of JSON for each decision, or for many refusals that are alike.
#pragma once

#include "libbase/report.hpp"
#include "libbase/time.hpp"
#include "services/telemetry/audit_file.hpp"
#include "services/telemetry/repeat_limiter.hpp"

namespace sesame::telemetry {

// Collects the fields of one audit line. A handler adds to it as it learns who asks for what.
class AuditRecord {
 public:
  // Starts the record of an `event`, such as "login", that `peer` asked for.
  AuditRecord(std::string_view event, std::string_view peer, Instant now);

  // Sets a field. Setting it again replaces its value. A long text is cut short, so that a stranger cannot
  // fill the disk in a few requests.
  void note(std::string_view name, std::string_view text);

 private:
  friend class AuditLog;

  // The offsets in `json_` of a field's name and of the colon that follows it.
  struct Field {
    std::size_t name;
    std::size_t colon;
  };

  void drop_earlier_of_same_name();

  std::string event_;
  std::string peer_;
  Instant time_;
  std::string json_;  // The line so far.
  std::vector<Field> fields_;
};

// Lets the audit lines of a batch share one write. While an object of this class lives,
// `AuditLog::record_with_reply` on its thread may leave one line in `place` instead of writing it. Without
// one, as when a test drives a handler, lines are written at once.
class LineDeferral {
 public:
  explicit LineDeferral(PendingAuditLine& place);
  LineDeferral(const LineDeferral&) = delete;
  LineDeferral& operator=(const LineDeferral&) = delete;
  ~LineDeferral();
};

// Limits the lines of refusals and challenges. A kind is an event with a cause, and a source is a peer.
using RefusalLimiter = RepeatLimiter<std::pair<std::string, Cause>>;

// Completes audit records with their outcomes and writes them. It is safe for any number of threads and
// processes.
class AuditLog {
 public:
  // Opens the log at `path` for appending. Without a limiter, every refusal has a line of its own.
  static Result<AuditLog> open(const std::string& path, std::shared_ptr<RefusalLimiter> limiter = nullptr);

  // Opens the log's path again, so that lines go to the new file after a rotation.
  Result<> reopen() const { return file_->reopen(); }

  // Writes a line for each of the limiter's summaries.
  void write_summaries(const std::vector<RefusalLimiter::Summary>& summaries, Instant now) const;

  // Writes the record with its outcome and returns `outcome`. If the outcome is a success and the line cannot
  // be written, it returns that failure instead, so that nothing is granted without a line.
  template <class T>
  Result<T> record(AuditRecord& audit_record, Result<T> outcome) const {
    return recorded(audit_record, std::move(outcome), false);
  }

  // Does the same for a request that grants nothing except through the handler's own reply. The server
  // may then write the line just before it sends that reply, and sends none if the write fails.
  template <class T>
  Result<T> record_with_reply(AuditRecord& audit_record, Result<T> outcome) const {
    return recorded(audit_record, std::move(outcome), true);
  }

  // Fails if the last line could not be written, as nothing is granted then.
  Result<> last_write() const;

 private:
  AuditLog(std::shared_ptr<AuditFile> file, std::shared_ptr<RefusalLimiter> limiter)
      : file_(std::move(file)), limiter_(std::move(limiter)) {}

  template <class T>
  Result<T> recorded(AuditRecord& audit_record, Result<T> outcome, bool may_defer) const {
    const Result<> written = write(audit_record, outcome ? nullptr : &outcome.error(), may_defer);
    if (outcome) TRY(written);
    return outcome;
  }

  Result<> write(AuditRecord& audit_record, const Error* refusal, bool may_defer) const;

  std::shared_ptr<AuditFile> file_;
  std::shared_ptr<RefusalLimiter> limiter_;
};

// Returns the form of an error that may be sent to a peer. What went wrong inside a daemon is only for its
// logs.
Error for_peer(const Error& error);

}  // namespace sesame::telemetry
