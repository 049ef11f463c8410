// The audit log: one line of JSON for each decision, or for many refusals that are alike.
#pragma once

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

  // Sets several fields.
  void note_all(const std::vector<std::pair<std::string_view, std::string>>& fields) {
    for (const auto& [name, text] : fields) note(name, text);
  }

  // Sets the record's verdict from the request's outcome, and returns the record.
  template <class T>
  AuditRecord&& concluded(const Result<T>& outcome) {
    refusal_ = outcome ? std::nullopt : std::optional(outcome.error());
    return std::move(*this);
  }

  // Returns whether the record is that of a request that succeeded.
  bool is_grant() const { return !refusal_; }

 private:
  friend class AuditLog;

  // Returns the record as a line of JSON. `count` is for a summary.
  std::string take_line(std::optional<std::int64_t> count = std::nullopt);

  std::string event_;
  std::string peer_;
  Instant time_;
  std::optional<Error> refusal_;
  std::vector<std::pair<std::string, std::string>> fields_;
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

  // Counts a concluded record in the metrics, and returns its line, which the caller appends to `file`. The
  // line is empty if the record is a refusal that a summary will stand for.
  std::string line_for(AuditRecord& record) const;

  // Returns the file that the lines belong in.
  AuditFile& file() const { return *file_; }

  // Writes a concluded record before it returns, so it may block.
  Result<> write(AuditRecord record) const;

  // Fails if the last line could not be written, as nothing is granted then.
  Result<> last_write() const;

 private:
  AuditLog(std::shared_ptr<AuditFile> file, std::shared_ptr<RefusalLimiter> limiter)
      : file_(std::move(file)), limiter_(std::move(limiter)) {}

  std::shared_ptr<AuditFile> file_;
  std::shared_ptr<RefusalLimiter> limiter_;
};

// Returns the form of an error that may be sent to a peer. What went wrong inside a daemon is only for its
// logs.
Error for_peer(const Error& error);

}  // namespace sesame::telemetry
