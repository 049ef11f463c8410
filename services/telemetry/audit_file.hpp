// The file behind the audit log, to which whole lines are appended.
#pragma once

#include <atomic>
#include <memory>
#include <mutex>

#include "libbase/file.hpp"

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

 private:
  std::shared_ptr<const Descriptor> current_file() const;

  mutable std::mutex mutex_;  // It guards the pointer below, and is not held during a write.
  std::shared_ptr<const Descriptor> file_;
  std::string path_;

  // The file may end in the middle of a line.
  std::atomic<bool> is_torn_;

  std::atomic<bool> is_failing_ = false;
};

// An audit line that must be written to its file before the reply that it records may be sent.
struct PendingAuditLine {
  // This is null if no line is pending.
  std::shared_ptr<AuditFile> file;

  std::string text;
};

}  // namespace sesame::telemetry
