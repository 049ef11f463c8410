#include "libtoken/ccache/file_cache.hpp"

#include <fcntl.h>
#include <unistd.h>

#include <cerrno>

#include "libbase/causes/login.hpp"
#include "libtoken/ccache/locked_file.hpp"

namespace sesame::client {
namespace {

constexpr std::size_t kMaxCacheSize = 64U << 20U;
constexpr auto kSharedFolders = std::to_array<std::string_view>({"/tmp/", "/var/tmp/", "/dev/shm/"});

bool write_at(const Descriptor& file, std::size_t offset, ByteView bytes) {
  return lseek(file.get(), static_cast<off_t>(offset), SEEK_SET) >= 0 && write_all(file, bytes);
}

}  // namespace

bool could_be_planted(std::string_view path, NamedBy origin) {
  return origin == NamedBy::host && std::ranges::any_of(kSharedFolders, [&](std::string_view folder) {
           return path.starts_with(folder);
         });
}

Result<std::shared_ptr<Cache>> open_file_cache(std::string_view residual, NamedBy origin) {
  return std::make_shared<FileCache>(std::string(residual), could_be_planted(residual, origin));
}

Result<bool> FileCache::exists() {
  return access(path_.c_str(), F_OK) == 0 || errno != ENOENT;
}

Result<Secret> FileCache::bytes() {
  TRY_ASSIGN(file, open(O_RDONLY));
  return bytes_in(file);
}

Result<> FileCache::replace(ByteView contents) {
  return replace_file(path_, contents, kPrivateFile);
}

Result<> FileCache::edit(const Edit& edit) {
  TRY_ASSIGN(file, open(O_RDWR));
  TRY_ASSIGN(contents, contents_of(file));
  const bool has_torn_end = contents->end < contents.storage.size();
  if (has_torn_end && ftruncate(file.get(), static_cast<off_t>(contents->end)) != 0) return write_failure();
  for (const krb::CachePatch& patch : edit(contents.value)) {
    if (write_at(file, patch.offset, patch.bytes.view())) continue;
    // The file is cut back to its old end, as a partly written entry would make the cache unreadable for
    // other programs.
    Failure failure = write_failure();
    std::ignore = ftruncate(file.get(), static_cast<off_t>(contents->end));
    return failure;
  }
  return {};
}

Result<> FileCache::destroy() {
  TRY_ASSIGN(file, open(O_RDWR | O_NOFOLLOW));
  TRY_ASSIGN(contents, contents_of(file));
  if (!write_at(file, 0, Bytes(contents.storage.size())) || unlink(path_.c_str()) != 0) {
    return write_failure();
  }
  return {};
}

Failure FileCache::write_failure() const {
  return system_failure(cat("cannot write ", quote(path_)));
}

Result<Descriptor> FileCache::open(int flags) const {
  auto file = open_locked(path_, flags, must_be_own_);
  if (file.failed_with(cause::forbidden)) {
    return fail(cause::no_credentials, "the credential cache ", file.error().message);
  }
  if (file.failed_with(cause::not_found)) return absent();
  return file;
}

Result<Secret> FileCache::bytes_in(const Descriptor& file) const {
  auto held = read_all(file, kMaxCacheSize);
  if (!held) return std::move(held).within("cannot read ", quote(path_));
  return held;
}

Result<Opened<krb::CacheContents>> FileCache::contents_of(const Descriptor& file) const {
  TRY_ASSIGN(held, bytes_in(file));
  return decoded(std::move(held));
}

}  // namespace sesame::client
