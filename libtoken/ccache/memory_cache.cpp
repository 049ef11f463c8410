// Caches in this process's memory: those that have no name, and MEMORY caches in a program without libkrb5.
#include <map>
#include <mutex>

#include "libbase/causes/login.hpp"
#include "libtoken/ccache/types.hpp"

namespace sesame::client {
namespace {

class MemoryCache final : public Cache {
 public:
  explicit MemoryCache(std::string name = {}) : name_(std::move(name)) {}

  std::string name() const override { return name_; }

  std::optional<FileStamp> stamp() override {
    const std::scoped_lock lock(mutex_);
    // The count of changes stands in for the inode, so that each change looks like a replaced file.
    return FileStamp{.inode = changes_};
  }

  Result<bool> exists() override {
    const std::scoped_lock lock(mutex_);
    return bytes_.size() > 0;
  }

  Result<Secret> bytes() override {
    const std::scoped_lock lock(mutex_);
    if (bytes_.size() == 0 && !name_.empty()) return absent();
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
    if (bytes_.size() == 0 && !name_.empty()) return absent();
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
  std::string name_;
  std::mutex mutex_;
  Secret bytes_;
  ino_t changes_ = 0;
};

// A named cache lasts for as long as it holds something or somebody holds it.
std::shared_ptr<Cache> shared_memory_cache(const std::string& name) {
  static std::mutex mutex;
  static std::map<std::string, std::shared_ptr<Cache>> caches;
  const std::scoped_lock lock(mutex);
  if (const auto found = caches.find(name); found != caches.end()) return found->second;
  std::erase_if(caches, [](const auto& each) {
    return each.second.use_count() == 1 && !each.second->exists().value_or(true);
  });
  return caches[name] = std::make_shared<MemoryCache>(name);
}

}  // namespace

std::shared_ptr<Cache> Cache::in_memory() {
  return std::make_shared<MemoryCache>();
}

Result<std::shared_ptr<Cache>> open_memory_cache(std::string_view residual, NamedBy /*origin*/) {
  const std::string name = cat("MEMORY:", residual);
  std::shared_ptr<Cache> mits = open_libkrb5_cache(name);
  return mits ? std::move(mits) : shared_memory_cache(name);
}

}  // namespace sesame::client
