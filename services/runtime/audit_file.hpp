// The file behind the audit log, to which whole lines are appended. Safe for any number of threads and
// processes.
#pragma once

#include <atomic>
#include <memory>
#include <mutex>

#include "libbase/file.hpp"

namespace sesame::runtime {

class AuditFile {
 public:
  static Result<std::shared_ptr<AuditFile>> open(const std::string& path);

  AuditFile(Descriptor file, std::string path);

  // One line or several, each with its newline.
  Result<> append(std::string lines);

  // Goes on in whichever file has the path, as after a rotation. If that fails, the old file stays in use.
  Result<> reopen();

  bool is_failing() const { return is_failing_; }

 private:
  std::shared_ptr<const Descriptor> current_file() const;

  mutable std::mutex mutex_;  // It guards the pointer below, and is not held during a write.
  std::shared_ptr<const Descriptor> file_;
  std::string path_;
  std::atomic<bool> is_torn_;
  std::atomic<bool> is_failing_ = false;
};

// A line that has to be in its file before the reply that it tells of may leave.
struct PendingAuditLine {
  std::shared_ptr<AuditFile> file;  // Null if none is owed.
  std::string text;
};

}  // namespace sesame::runtime
