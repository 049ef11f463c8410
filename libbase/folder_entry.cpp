#include "libbase/folder_entry.hpp"

#include <fcntl.h>
#include <unistd.h>

#include <cerrno>
#include <cstdio>
#include <functional>

#include "libbase/crypto/random.hpp"

namespace sesame {
namespace {

constexpr std::size_t kDraftSuffixBytes = 6;

// A new name outlives a power cut only once its folder is synced, which needs permission to read the folder.
Result<> sync_folder(const FolderEntry& entry) {
  const Descriptor folder(openat(entry.folder.get(), ".", O_RDONLY | O_DIRECTORY | O_CLOEXEC));
  if (folder.get() < 0 || fsync(folder.get()) == 0 || errno == EINVAL) return {};
  return system_failure(cat("cannot sync ", quote(entry.path)));
}

Result<> fill_draft(const Descriptor& file, ByteView contents, mode_t mode, const struct stat* owner) {
  TRY(write_all(file, contents));
  if (owner != nullptr && fchown(file.get(), owner->st_uid, owner->st_gid) != 0)
    return system_failure("cannot keep its owner");
  if (fchmod(file.get(), mode) != 0 || fsync(file.get()) != 0) return system_failure("");
  return {};
}

// Writes a file under a temporary name, which `give_name` then changes. The file has its owner and mode
// before it has its final name, so no crash leaves it there with the wrong ones.
Result<> write_through_draft(const FolderEntry& entry, ByteView contents, mode_t mode,
                             const struct stat* owner,
                             const std::function<Result<>(const char* draft)>& give_name) {
  const std::string draft = cat(entry.name, ".", to_hex(crypto::random_bytes(kDraftSuffixBytes)));
  const Descriptor file(
      openat(entry.folder.get(), draft.c_str(), O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, kPrivateFile));
  if (file.get() < 0) return system_failure(cat("cannot write ", quote(entry.path)));
  Result<> written = fill_draft(file, contents, mode, owner);
  if (written) written = give_name(draft.c_str());
  unlinkat(entry.folder.get(), draft.c_str(), 0);
  TRY(std::move(written).within("cannot write ", quote(entry.path)));
  return sync_folder(entry);
}

}  // namespace

Result<FolderEntry> FolderEntry::at(const std::string& path) {
  Descriptor folder(::open(folder_of(path).c_str(), O_PATH | O_DIRECTORY | O_CLOEXEC));
  if (folder.get() < 0) return system_failure(cat("cannot write ", quote(path)));
  return in(std::move(folder), path);
}

FolderEntry FolderEntry::in(Descriptor folder, const std::string& path) {
  return {std::move(folder), path.ends_with('/') ? "." : path.substr(path.rfind('/') + 1), path};
}

Result<Descriptor> FolderEntry::open(int flags) const {
  Descriptor file(openat(folder.get(), name.c_str(), flags | O_NOFOLLOW | O_CLOEXEC, kPrivateFile));
  if (file.get() < 0) return system_failure(cat("cannot open ", quote(path)));
  return file;
}

std::optional<struct stat> FolderEntry::status() const {
  struct stat found {};
  if (fstatat(folder.get(), name.c_str(), &found, AT_SYMLINK_NOFOLLOW) != 0) return std::nullopt;
  return found;
}

Result<> FolderEntry::replace(ByteView contents, mode_t mode, const struct stat* owner) const {
  // Renaming over a device or a link would replace it, which is never what was meant.
  if (const auto old = status(); old && !S_ISREG(old->st_mode))
    return fail(cause::io_failure, "cannot write ", quote(path), ": it is not a regular file");
  return write_through_draft(*this, contents, mode, owner, [this](const char* draft) -> Result<> {
    if (renameat(folder.get(), draft, folder.get(), name.c_str()) == 0) return {};
    return system_failure("");
  });
}

Result<> FolderEntry::create(ByteView contents) const {
  return write_through_draft(*this, contents, kPrivateFile, nullptr, [this](const char* draft) -> Result<> {
    if (renameat2(folder.get(), draft, folder.get(), name.c_str(), RENAME_NOREPLACE) == 0) return {};
    // NFS cannot rename without replacing, but it can make a link.
    if (errno == EINVAL && linkat(folder.get(), draft, folder.get(), name.c_str(), 0) == 0) return {};
    return errno == EEXIST ? fail(cause::already_exists, "it already exists") : system_failure("");
  });
}

void FolderEntry::remove() const {
  unlinkat(folder.get(), name.c_str(), 0);
}

}  // namespace sesame
