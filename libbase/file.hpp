// Reading and writing whole files, with bounds on their size and care for their permissions.
#pragma once

#include <sys/types.h>

#include "libbase/result.hpp"
#include "libbase/secret.hpp"
#include "libbase/time.hpp"

namespace sesame {

inline constexpr mode_t kPrivateFile = 0600;
inline constexpr mode_t kPublicFile = 0644;

// "what: No such file or directory", from errno.
Failure system_failure(std::string_view what);

class Descriptor {
 public:
  explicit Descriptor(int fd = -1) : fd_(fd) {}
  Descriptor(Descriptor&& other) noexcept : fd_(other.release()) {}
  Descriptor& operator=(Descriptor&& other) noexcept;
  Descriptor(const Descriptor&) = delete;
  Descriptor& operator=(const Descriptor&) = delete;
  ~Descriptor();

  int get() const { return fd_; }
  int release() { return std::exchange(fd_, -1); }

 private:
  int fd_;
};

// Always close-on-exec. A missing file is `not_found`.
Result<Descriptor> open_file(const std::string& path, int flags, mode_t mode = kPrivateFile);

Result<Secret> read_all(const Descriptor& file, std::size_t limit);
Result<> write_all(const Descriptor& file, ByteView bytes);

Result<Secret> read_file(const std::string& path, std::size_t limit);

// Refuses a file that users outside its owner and group can read or write.
Result<Secret> read_key_file(const std::string& path);

// A reader sees the old contents or the new, never a part, even across a crash.
Result<> replace_file(const std::string& path, ByteView contents, mode_t mode);

// As `replace_file`, for a file of secrets. One that is there keeps its owner, its group and the group's
// access.
Result<> rewrite_file(const std::string& path, ByteView contents);

struct FileStamp {
  dev_t device = 0;
  ino_t inode = 0;
  off_t size = 0;
  Instant changed;

  bool operator==(const FileStamp&) const = default;
};

// What differs after a change to a file. One that is missing has none.
std::optional<FileStamp> file_stamp(const std::string& path);

// Files are dated by a coarse clock, so one that has only just changed could do so again unseen. It has no
// settled stamp yet.
std::optional<FileStamp> settled_stamp(const std::string& path, Instant now);

// Succeeds if the folder is already there.
Result<> make_folder(const std::string& path, mode_t mode);

std::string folder_of(const std::string& path);

// `path` itself if it is absolute.
std::string path_in(const std::string& folder, const std::string& path);

}  // namespace sesame
