// These functions read and write whole files, with bounds on their size and care for their permissions.
#pragma once

#include <sys/types.h>

#include "libbase/result.hpp"
#include "libbase/secret.hpp"
#include "libbase/time.hpp"

namespace sesame {

// These are the modes of a file that only its owner may read, and of one that everybody may read.
inline constexpr mode_t kPrivateFile = 0600;
inline constexpr mode_t kPublicFile = 0644;

// Turns errno into a failure such as "what: No such file or directory". The cause is `not_found` for ENOENT,
// and otherwise `io_failure`.
Failure system_failure(std::string_view what);

// Owns a file descriptor, and closes it when destroyed. The value -1 means that it owns none.
class Descriptor {
 public:
  explicit Descriptor(int fd = -1) : fd_(fd) {}
  Descriptor(Descriptor&& other) noexcept : fd_(other.release()) {}
  Descriptor& operator=(Descriptor&& other) noexcept;
  Descriptor(const Descriptor&) = delete;
  Descriptor& operator=(const Descriptor&) = delete;
  ~Descriptor();

  // Returns the descriptor, which this object still owns.
  int get() const { return fd_; }
  // Returns the descriptor, which the caller must now close.
  int release() { return std::exchange(fd_, -1); }

 private:
  int fd_;
};

// Opens a file as open(2) does, always with close-on-exec. A missing file fails with `not_found`.
Result<Descriptor> open_file(const std::string& path, int flags, mode_t mode = kPrivateFile);

// Reads to the end of the file. Fails with `limit_exceeded` if there are more than `limit` bytes.
Result<Secret> read_all(const Descriptor& file, std::size_t limit);
// Writes all the bytes, carrying on after short or interrupted writes.
Result<> write_all(const Descriptor& file, ByteView bytes);

// Opens a file and reads it as `read_all` does.
Result<Secret> read_file(const std::string& path, std::size_t limit);

// Reads a file of keys, of at most 1 MiB. Refuses a file that gives any access to users outside its owner and
// group.
Result<Secret> read_key_file(const std::string& path);

// Creates or replaces a file atomically: a reader sees the old contents or the new, never a part, even across
// a crash.
Result<> replace_file(const std::string& path, ByteView contents, mode_t mode);

// A stamp holds the metadata that differs after a file is changed or replaced.
struct FileStamp {
  dev_t device = 0;
  ino_t inode = 0;
  off_t size = 0;
  // This is the time of the inode's last change (ctime).
  Instant changed;

  bool operator==(const FileStamp&) const = default;
};

// Returns the file's stamp, or nothing if the file is missing or cannot be reached.
std::optional<FileStamp> file_stamp(const std::string& path);

// Returns the file's stamp, or nothing if the file has only just changed. Files are dated by a coarse clock,
// so such a file could change again and keep the same stamp.
std::optional<FileStamp> settled_stamp(const std::string& path, Instant now);

// Creates one folder with exactly `mode`, whatever the umask. A folder that is already there is left as it
// is, and counts as success.
Result<> make_folder(const std::string& path, mode_t mode);

// Returns the part of `path` before its last name, or "." if it has no slash.
std::string folder_of(const std::string& path);

// Resolves a relative `path` against `folder`. An absolute `path` is returned as it is.
std::string path_in(const std::string& folder, const std::string& path);

}  // namespace sesame
