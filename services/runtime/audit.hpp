// The audit log: one line of JSON for each decision.
#pragma once

#include <atomic>
#include <memory>

#include "libbase/file.hpp"
#include "libbase/report.hpp"
#include "libbase/time.hpp"

namespace sesame::runtime {

// What is known of a decision so far. A handler adds to it as it learns who asks for what.
class Decision {
 public:
  Decision(std::string_view event, std::string_view peer, Instant now);

  // The last text under a name counts. A long one is cut short, so that a stranger cannot fill the disk in a
  // few requests.
  void note(std::string_view name, std::string_view text);

 private:
  friend class AuditLog;

  // Places in `texts_`.
  struct Field {
    std::size_t name;
    std::size_t text;
    std::size_t end;
  };

  std::string_view between(std::size_t start, std::size_t end) const;
  std::string line() const;

  std::string event_;
  std::string texts_;
  std::vector<Field> fields_;
};

// Safe for any number of threads and processes.
class AuditLog {
 public:
  static Result<AuditLog> open(const std::string& path);

  // Returns `outcome`, unless it grants something and cannot be recorded.
  template <class T>
  Result<T> record(Decision& decision, Result<T> outcome) const {
    const Result<> written = write(decision, outcome ? nullptr : &outcome.error());
    if (outcome) TRY(written);
    return outcome;
  }

  // Fails if the last line could not be written, as nothing is granted then.
  Result<> last_write() const;

 private:
  AuditLog(Descriptor file, std::string path) : file_(std::move(file)), path_(std::move(path)) {}

  Result<> write(Decision& decision, const Error* refusal) const;

  Descriptor file_;
  std::string path_;
  std::shared_ptr<std::atomic<bool>> is_torn_ = std::make_shared<std::atomic<bool>>();
  std::shared_ptr<std::atomic<bool>> is_failing_ = std::make_shared<std::atomic<bool>>();
};

// An error as a peer may hear it. What went wrong inside a daemon is for its logs alone.
Error for_peer(const Error& error);

}  // namespace sesame::runtime
