#include "services/telemetry/audit_file.hpp"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include "services/telemetry/log.hpp"
#include "services/telemetry/metrics.hpp"

namespace sesame::telemetry {
namespace {

constexpr mode_t kAuditFileMode = 0640;

// After a write that took this long, the file counts as slow for the time below.
constexpr Duration kSlowWrite = std::chrono::milliseconds(20);
constexpr Duration kSlowPeriod = Seconds(10);

bool is_regular_file(const Descriptor& file) {
  struct stat status {};
  return fstat(file.get(), &status) == 0 && S_ISREG(status.st_mode);
}

// A full disk can cut a line short, and the next must not be lost by being joined to it.
bool ends_within_line(const std::string& path) {
  const auto file = open_file(path, O_RDONLY | O_NONBLOCK);
  char last = '\n';
  return file && lseek(file->get(), -1, SEEK_END) >= 0 && read(file->get(), &last, 1) == 1 && last != '\n';
}

// A missing folder is not created. It may be on a disk that is not mounted, which would then hide the new
// log.
Result<Descriptor> open_for_appending(const std::string& path) {
  auto file = open_file(path, O_WRONLY | O_CREAT | O_APPEND, kAuditFileMode);
  if (!file && file.error().cause == cause::not_found && !file_stamp(folder_of(path))) {
    return fail(cause::not_found, "the audit log's folder ", quote(folder_of(path)),
                " does not exist; create it, or name another with audit_log in the settings");
  }
  return std::move(file).within("the audit log");
}

}  // namespace

Result<std::shared_ptr<AuditFile>> AuditFile::open(const std::string& path) {
  TRY_ASSIGN(file, open_for_appending(path));
  return std::make_shared<AuditFile>(std::move(file), path);
}

AuditFile::AuditFile(Descriptor file, std::string path)
    : file_(std::make_shared<Descriptor>(std::move(file))),
      path_(std::move(path)),
      is_torn_(ends_within_line(path_)),
      is_regular_(is_regular_file(*file_)) {}

std::shared_ptr<const Descriptor> AuditFile::current_file() const {
  const std::scoped_lock lock(mutex_);
  return file_;
}

Result<> AuditFile::reopen() {
  TRY_ASSIGN(file, open_for_appending(path_));
  // Another thread may be half way through a write, so only a line that was torn before can still be.
  if (is_torn_) is_torn_ = ends_within_line(path_);
  is_regular_ = is_regular_file(file);
  const std::scoped_lock lock(mutex_);
  file_ = std::make_shared<Descriptor>(std::move(file));
  return {};
}

bool AuditFile::may_block() const {
  return !is_regular_ || writes_under_way_ > 0 || Clock::now() < slow_until_.load();
}

Result<> AuditFile::append(std::string lines) {
  const bool mends = is_torn_ && is_torn_.exchange(false);
  if (mends) lines.insert(0, "\n");
  const Clock::time_point began = Clock::now();
  ++writes_under_way_;
  auto written = write_all(*current_file(), bytes_of(lines)).within("cannot write the audit log");
  if (const Clock::time_point now = Clock::now(); now > began + kSlowWrite) slow_until_ = now + kSlowPeriod;
  --writes_under_way_;
  is_failing_ = !written;
  if (!written) {
    is_torn_ = ends_within_line(path_);
    log_error(written.error().message);
    add_to(Metric::audit_failures, {}, std::ranges::count(lines, '\n') - (mends ? 1 : 0));
  }
  return written;
}

}  // namespace sesame::telemetry
