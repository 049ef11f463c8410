// The audit log: one line of JSON for each decision, or for many refusals that are alike.
#pragma once

#include "libbase/report.hpp"
#include "libbase/time.hpp"
#include "services/runtime/audit_file.hpp"
#include "services/runtime/repeat_limiter.hpp"

namespace sesame::runtime {

// What is known of a decision so far. A handler adds to it as it learns who asks for what.
class AuditRecord {
 public:
  AuditRecord(std::string_view event, std::string_view peer, Instant now);

  // The last text under a name counts. A long one is cut short, so that a stranger cannot fill the disk in a
  // few requests.
  void note(std::string_view name, std::string_view text);

 private:
  friend class AuditLog;

  // Places in `json_`.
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

// While one lives, `AuditLog::record_with_reply` on its thread may leave one line in `place`, unwritten, so
// that the lines of a batch share a write. Without one, as when a test drives a handler, lines are written at
// once.
class LineDeferral {
 public:
  explicit LineDeferral(PendingAuditLine& place);
  LineDeferral(const LineDeferral&) = delete;
  LineDeferral& operator=(const LineDeferral&) = delete;
  ~LineDeferral();
};

// Limits the lines of refusals and challenges. A kind is an event with a cause, and a source is a peer.
using RefusalLimiter = RepeatLimiter<std::pair<std::string, Cause>>;

// Safe for any number of threads and processes.
class AuditLog {
 public:
  // Without a limiter, every refusal has a line of its own.
  static Result<AuditLog> open(const std::string& path, std::shared_ptr<RefusalLimiter> limiter = nullptr);

  // Goes on in whichever file has the log's path, as after a rotation.
  Result<> reopen() const { return file_->reopen(); }

  // Writes a line for each of the limiter's summaries.
  void write_summaries(const std::vector<RefusalLimiter::Summary>& summaries, Instant now) const;

  // Returns `outcome`, unless it grants something and cannot be recorded.
  template <class T>
  Result<T> record(AuditRecord& decision, Result<T> outcome) const {
    return recorded(decision, std::move(outcome), false);
  }

  // The same, where nothing is granted but by the handler's own reply. The server may then write the line
  // just before it sends that, and sends none if it cannot.
  template <class T>
  Result<T> record_with_reply(AuditRecord& decision, Result<T> outcome) const {
    return recorded(decision, std::move(outcome), true);
  }

  // Fails if the last line could not be written, as nothing is granted then.
  Result<> last_write() const;

 private:
  AuditLog(std::shared_ptr<AuditFile> file, std::shared_ptr<RefusalLimiter> limiter)
      : file_(std::move(file)), limiter_(std::move(limiter)) {}

  template <class T>
  Result<T> recorded(AuditRecord& decision, Result<T> outcome, bool may_wait) const {
    const Result<> written = write(decision, outcome ? nullptr : &outcome.error(), may_wait);
    if (outcome) TRY(written);
    return outcome;
  }

  Result<> write(AuditRecord& decision, const Error* refusal, bool may_wait) const;

  std::shared_ptr<AuditFile> file_;
  std::shared_ptr<RefusalLimiter> limiter_;
};

// An error as a peer may hear it. What went wrong inside a daemon is for its logs alone.
Error for_peer(const Error& error);

}  // namespace sesame::runtime
