#include "services/admin/domain/pending_file.hpp"

#include <fcntl.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#include "services/store/deferred_signals.hpp"

namespace sesame::admin {
namespace {

Result<Descriptor> open_unnamed(const std::string& path) {
  std::string folder = folder_of(path);
  while (::access(folder.c_str(), F_OK) != 0 && folder != folder_of(folder)) folder = folder_of(folder);
  Descriptor file(open(folder.c_str(), O_TMPFILE | O_RDWR | O_CLOEXEC, kPrivateFile));
  if (file.get() < 0 && errno == EOPNOTSUPP) file = Descriptor(memfd_create("sesame", MFD_CLOEXEC));
  if (file.get() < 0) return system_failure(cat("cannot write in ", quote(folder)));
  return file;
}

}  // namespace

std::string path_of_descriptor(const Descriptor& file) {
  return cat("/proc/self/fd/", file.get());
}

Result<PendingFile> PendingFile::write(std::string path, ByteView contents, mode_t mode) {
  TRY_ASSIGN(file, open_unnamed(path));
  TRY(write_all(file, contents).within("cannot write ", quote(path)));
  if (fchmod(file.get(), mode) != 0 || fsync(file.get()) != 0)
    return system_failure(cat("cannot write ", quote(path)));
  return PendingFile(std::move(path), std::move(file), contents.size(), mode);
}

Result<Secret> PendingFile::read_back() const {
  if (lseek(file_.get(), 0, SEEK_SET) != 0) return system_failure(quote(path_));
  return read_all(file_, size_);
}

bool PendingFile::is_in_place() const {
  struct stat status {};
  if (lstat(path_.c_str(), &status) != 0 || !S_ISREG(status.st_mode) ||
      std::cmp_not_equal(status.st_size, size_) || status.st_uid != geteuid() ||
      (status.st_mode & ALLPERMS) != mode_) {
    return false;
  }
  const auto theirs = read_file(path_, size_);
  const auto ours = read_back();
  return theirs && ours && same_bytes(theirs->view(), ours->view());
}

Result<> PendingFile::publish() const {
  if (linkat(AT_FDCWD, readable_path().c_str(), AT_FDCWD, path_.c_str(), AT_SYMLINK_FOLLOW) == 0) return {};
  if (struct stat status{}; lstat(path_.c_str(), &status) == 0)
    return fail(cause::already_exists, quote(path_), " already exists");
  // The file cannot be linked to its path, so it is copied. Signals are deferred, so that only SIGKILL can
  // leave the copy's temporary name behind.
  const store::DeferredSignals signals;
  TRY_ASSIGN(contents, read_back());
  return replace_file(path_, contents.view(), mode_);
}

Result<> PendingFile::sync_name() const {
  const auto folder = open_file(folder_of(path_), O_RDONLY | O_DIRECTORY);
  if (!folder || fsync(folder->get()) == 0 || errno == EINVAL) return {};
  return system_failure(cat("cannot sync ", quote(path_)));
}

}  // namespace sesame::admin
