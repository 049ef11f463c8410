// The file behind the audit log, to which whole lines are appended.
#pragma once

#include <atomic>
#include <memory>
#include <mutex>

#include "libbase/file.hpp"
#include "libbase/time.hpp"

namespace sesame::telemetry {

// An open audit file. It is safe for any number of threads and processes.
class AuditFile {
 public:
  // Opens the file at `path` for appending, and creates it if it is missing.
  static Result<std::shared_ptr<AuditFile>> open(const std::string& path);

  // Takes over a file that is already open. Callers use `open`.
  AuditFile(Descriptor file, std::string path);

  // Appends one line or several, each of which ends in a newline.
  Result<> append(std::string lines);

  // Opens the path again, so that lines go to the new file after a rotation. If that fails, the old file
  // stays in use.
  Result<> reopen();

  // Returns whether the last write failed.
  bool is_failing() const { return is_failing_; }

  // Returns false only while `append` can be expected to return at once: the file is a regular one, nobody
  // else is writing to it, and no recent write has been slow.
  bool may_block() const;

 private:
  using Clock = std::chrono::steady_clock;

  std::shared_ptr<const Descriptor> current_file() const;

  mutable std::mutex mutex_;  // It guards the pointer below, and is not held during a write.
  std::shared_ptr<const Descriptor> file_;
  std::string path_;

  // The file may end in the middle of a line.
  std::atomic<bool> is_torn_;

  std::atomic<bool> is_failing_ = false;
  std::atomic<bool> is_regular_;
  std::atomic<int> writes_under_way_ = 0;
  std::atomic<Clock::time_point> slow_until_;
};

}  // namespace sesame::telemetry
