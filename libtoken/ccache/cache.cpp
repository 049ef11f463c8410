#include "libtoken/ccache/cache.hpp"

#include <fcntl.h>
#include <unistd.h>

#include <mutex>

#include "libbase/causes/login.hpp"
#include "libtoken/ccache/locked_file.hpp"

namespace sesame::client {
namespace {

constexpr std::size_t kMaxCacheSize = 64U << 20U;

Result<Opened<krb::CacheContents>> open_contents(Secret bytes, const std::optional<std::string>& path) {
  auto decoded = krb::CacheContents::decode(bytes.view()).with_cause(cause::no_credentials);
  TRY_ASSIGN(contents, path ? std::move(decoded).within("cannot read ", quote(*path)) : std::move(decoded));
  return Opened<krb::CacheContents>{std::move(bytes), std::move(contents)};
}

class FileCache final : public Cache {
 public:
  FileCache(std::string path, bool must_be_own) : path_(std::move(path)), must_be_own_(must_be_own) {}

  std::string name() const override { return "FILE:" + path_; }
  std::optional<std::string> path() const override { return path_; }
  std::optional<FileStamp> stamp() override { return settled_stamp(path_, current_time()); }

  Result<Secret> bytes() override {
    TRY_ASSIGN(file, open(O_RDONLY));
    return bytes_in(file);
  }

  Result<> replace(ByteView contents) override { return replace_file(path_, contents, kPrivateFile); }

  Result<> edit(const Edit& edit) override {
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

  Result<> destroy() override {
    TRY_ASSIGN(file, open(O_RDWR | O_NOFOLLOW));
    TRY_ASSIGN(contents, contents_of(file));
    if (!write_at(file, 0, Bytes(contents.storage.size())) || unlink(path_.c_str()) != 0) {
      return write_failure();
    }
    return {};
  }

 private:
  Failure write_failure() const { return system_failure(cat("cannot write ", quote(path_))); }

  static bool write_at(const Descriptor& file, std::size_t offset, ByteView bytes) {
    return lseek(file.get(), static_cast<off_t>(offset), SEEK_SET) >= 0 && write_all(file, bytes);
  }

  Result<Descriptor> open(int flags) const {
    auto file = open_locked(path_, flags, must_be_own_);
    if (file.failed_with(cause::forbidden)) {
      return fail(cause::no_credentials, "the credential cache ", file.error().message);
    }
    if (!file.failed_with(cause::not_found)) return file;
    return fail(cause::no_credentials, "not logged in: there is no credential cache at ", quote(path_),
                "; run `sesame login` or `kinit`");
  }

  Result<Secret> bytes_in(const Descriptor& file) const {
    auto held = read_all(file, kMaxCacheSize);
    if (!held) return std::move(held).within("cannot read ", quote(path_));
    return held;
  }

  Result<Opened<krb::CacheContents>> contents_of(const Descriptor& file) const {
    TRY_ASSIGN(held, bytes_in(file));
    return open_contents(std::move(held), path_);
  }

  std::string path_;
  bool must_be_own_;  // Anybody can plant a file at the default path.
};

class MemoryCache final : public Cache {
 public:
  std::string name() const override { return {}; }
  std::optional<std::string> path() const override { return std::nullopt; }

  std::optional<FileStamp> stamp() override {
    const std::scoped_lock lock(mutex_);
    // The count of changes stands in for the inode, so that each change looks like a replaced file.
    return FileStamp{.inode = changes_};
  }

  Result<Secret> bytes() override {
    const std::scoped_lock lock(mutex_);
    return Secret::copy_of(bytes_.view());
  }

  Result<> replace(ByteView contents) override {
    const std::scoped_lock lock(mutex_);
    ++changes_;
    bytes_ = Secret::copy_of(contents);
    return {};
  }

  Result<> edit(const Edit& edit) override {
    const std::scoped_lock lock(mutex_);
    TRY_ASSIGN(contents, krb::CacheContents::decode(bytes_.view()));
    for (const krb::CachePatch& patch : edit(contents)) {
      ++changes_;
      const std::size_t end = patch.offset + patch.bytes.size();
      if (end > bytes_.size()) bytes_.append(Bytes(end - bytes_.size()));
      std::ranges::copy(patch.bytes.view(), bytes_.span().subspan(patch.offset).begin());
    }
    return {};
  }

  Result<> destroy() override { return replace({}); }

 private:
  std::mutex mutex_;
  Secret bytes_;
  ino_t changes_ = 0;
};

}  // namespace

Result<Opened<krb::CacheContents>> Cache::read() {
  TRY_ASSIGN(held, bytes());
  return open_contents(std::move(held), path());
}

Result<std::shared_ptr<Cache>> Cache::by_default() {
  if (const char* name = secure_getenv("KRB5CCNAME"); name != nullptr && *name != '\0') return named(name);
  return std::make_shared<FileCache>(cat("/tmp/krb5cc_", getuid()), true);
}

Result<std::shared_ptr<Cache>> Cache::named(std::string_view name) {
  const std::size_t colon = name.find(':');
  if (colon == std::string_view::npos || name.starts_with('/')) {
    return std::make_shared<FileCache>(std::string(name), false);
  }
  if (name.substr(0, colon) == "FILE") {
    return std::make_shared<FileCache>(std::string(name.substr(colon + 1)), false);
  }
  return fail(cause::no_credentials, "credential caches of type ", quote(name.substr(0, colon)),
              " are not supported; set KRB5CCNAME to FILE:/some/path and log in again");
}

std::shared_ptr<Cache> Cache::in_memory() {
  return std::make_shared<MemoryCache>();
}

}  // namespace sesame::client
