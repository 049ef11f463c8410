#include "libbase/file.hpp"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <cerrno>
#include <new>
#include <system_error>
#include <utility>

#include "libbase/folder_entry.hpp"

namespace sesame {
namespace {

constexpr std::size_t kMaxKeyFileSize = 1U << 20U;
constexpr std::size_t kMinBlockSize = 4096;
constexpr std::size_t kMaxBlockSize = 4U << 20U;

// Reads `size` bytes, or fewer if the file ends first.
Result<Secret> read_block(const Descriptor& file, std::size_t size) {
  Secret block(size);
  MutableBytes room = block.span();
  while (!room.empty()) {
    const ssize_t count = read(file.get(), room.data(), room.size());
    if (count == 0) break;
    if (count < 0 && errno != EINTR) return system_failure("");
    if (count > 0) room = room.subspan(static_cast<std::size_t>(count));
  }
  block.trim(0, room.size());
  return block;
}

Secret joined_blocks(std::vector<Secret> blocks, std::size_t size) {
  if (blocks.size() == 1) return std::move(blocks.front());
  Secret whole(size);
  MutableBytes room = whole.span();
  for (const Secret& block : blocks) {
    copy_bytes(block.view(), room.first(block.size()));
    room = room.subspan(block.size());
  }
  return whole;
}

// A file that says how long it is takes one block, or is refused unread. Anything else is refused having
// taken little more memory than the limit.
Result<Secret> read_in_blocks(const Descriptor& file, std::size_t limit) {
  const auto too_long = [limit] {
    return fail(cause::limit_exceeded, "it is longer than ", limit, " bytes");
  };
  struct stat status {};
  const bool has_size = fstat(file.get(), &status) == 0 && S_ISREG(status.st_mode) && status.st_size > 0;
  if (has_size && std::cmp_greater(status.st_size, limit)) return too_long();
  std::vector<Secret> blocks;
  std::size_t total = 0;
  for (std::size_t size = has_size ? static_cast<std::size_t>(status.st_size) + 1 : kMinBlockSize;;
       size = std::clamp(total, kMinBlockSize, kMaxBlockSize)) {
    TRY_ASSIGN(block, read_block(file, size));
    total += block.size();
    if (total > limit) return too_long();
    if (blocks.emplace_back(std::move(block)).size() < size) return joined_blocks(std::move(blocks), total);
  }
}

}  // namespace

Failure system_failure(std::string_view what) {
  const int number = errno;
  return fail(number == ENOENT ? cause::not_found : cause::io_failure, what, what.empty() ? "" : ": ",
              std::generic_category().message(number));
}

Descriptor& Descriptor::operator=(Descriptor&& other) noexcept {
  Descriptor dropped(std::move(other));
  std::swap(fd_, dropped.fd_);
  return *this;
}

Descriptor::~Descriptor() {
  if (fd_ >= 0) close(fd_);
}

Result<Descriptor> open_file(const std::string& path, int flags, mode_t mode) {
  Descriptor file(open(path.c_str(), flags | O_CLOEXEC, mode));
  if (file.get() < 0) return system_failure(cat("cannot open ", quote(path)));
  return file;
}

Result<Secret> read_all(const Descriptor& file, std::size_t limit) {
  try {
    return read_in_blocks(file, limit);
  } catch (const std::bad_alloc&) {
    return fail(cause::limit_exceeded, "it does not fit in memory; with enough memory, the limit is ", limit,
                " bytes");
  }
}

Result<> write_all(const Descriptor& file, ByteView bytes) {
  while (!bytes.empty()) {
    const ssize_t count = write(file.get(), bytes.data(), bytes.size());
    if (count < 0 && errno == EINTR) continue;
    if (count < 0) return system_failure("");
    bytes = bytes.subspan(static_cast<std::size_t>(count));
  }
  return {};
}

Result<Secret> read_file(const std::string& path, std::size_t limit) {
  TRY_ASSIGN(file, open_file(path, O_RDONLY));
  return read_all(file, limit).within("cannot read ", quote(path));
}

Result<Secret> read_key_file(const std::string& path) {
  TRY_ASSIGN(file, open_file(path, O_RDONLY));
  struct stat status {};
  if (fstat(file.get(), &status) != 0) return system_failure(cat("cannot read ", quote(path)));
  if ((status.st_mode & S_IRWXO) != 0) {
    return fail(cause::forbidden, "the key file ", quote(path), " is open to all users; run chmod o= on it");
  }
  return read_all(file, kMaxKeyFileSize).within("cannot read ", quote(path));
}

Result<> replace_file(const std::string& path, ByteView contents, mode_t mode) {
  TRY_ASSIGN(entry, FolderEntry::at(path));
  return entry.replace(contents, mode);
}

std::optional<FileStamp> file_stamp(const std::string& path) {
  struct stat status {};
  if (stat(path.c_str(), &status) != 0) return std::nullopt;
  return FileStamp{status.st_dev, status.st_ino, status.st_size,
                   from_unix(status.st_ctim.tv_sec) + Duration(status.st_ctim.tv_nsec / 1000)};
}

std::optional<FileStamp> settled_stamp(const std::string& path, Instant now) {
  // This is two of the kernel's longest ticks.
  constexpr Duration kSettlingTime = std::chrono::milliseconds(20);
  const std::optional<FileStamp> stamp = file_stamp(path);
  if (!stamp) return std::nullopt;
  // A file system that keeps no fractions has a tick of a second.
  const Duration needed = kSettlingTime + Seconds(stamp->changed == whole_seconds(stamp->changed) ? 1 : 0);
  return std::chrono::abs(now - stamp->changed) < needed ? std::nullopt : stamp;
}

Result<> make_folder(const std::string& path, mode_t mode) {
  if (struct stat status{}; mkdir(path.c_str(), mode) == 0) {
    if (chmod(path.c_str(), mode) == 0) return {};
  } else if (errno == EEXIST && stat(path.c_str(), &status) == 0 && S_ISDIR(status.st_mode)) {
    return {};
  }
  return system_failure(cat("cannot create the folder ", quote(path)));
}

std::string folder_of(const std::string& path) {
  const std::size_t slash = path.rfind('/');
  return slash == std::string::npos ? "." : path.substr(0, std::max<std::size_t>(slash, 1));
}

std::string path_in(const std::string& folder, const std::string& path) {
  return path.starts_with('/') ? path : cat(folder, "/", path);
}

}  // namespace sesame
