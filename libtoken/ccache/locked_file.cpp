#include "libtoken/ccache/locked_file.hpp"

#include <fcntl.h>
#include <poll.h>
#include <sys/stat.h>
#include <unistd.h>

#include <cerrno>

namespace sesame::client {
namespace {

constexpr Duration kLockTimeout = Seconds(4);
constexpr int kRetryMilliseconds = 1;

}  // namespace

// The lock is the one that MIT's library takes. It belongs to the descriptor, so it holds between threads
// too.
Result<Descriptor> open_locked(const std::string& path, int flags, bool must_be_own) {
  TRY_ASSIGN(file, open_file(path, flags | O_NONBLOCK));
  struct stat status {};
  if (fstat(file.get(), &status) != 0 || !S_ISREG(status.st_mode) ||
      (must_be_own && status.st_uid != geteuid())) {
    return fail(cause::forbidden, quote(path), " is not a regular file of this user");
  }
  struct flock lock = {.l_type = (flags & O_ACCMODE) == O_RDONLY ? short{F_RDLCK} : short{F_WRLCK},
                       .l_whence = SEEK_SET};
  const auto deadline = std::chrono::steady_clock::now() + kLockTimeout;
  while (fcntl(file.get(), F_OFD_SETLK, &lock) != 0) {
    if (errno != EAGAIN || std::chrono::steady_clock::now() >= deadline) {
      return system_failure(cat("cannot lock ", quote(path)));
    }
    poll(nullptr, 0, kRetryMilliseconds);
  }
  return file;
}

}  // namespace sesame::client
