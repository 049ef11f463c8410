// Where a login is kept: a FILE credential cache that other programs share, or this process's memory.
#pragma once

#include <functional>
#include <memory>

#include "libbase/file.hpp"
#include "libtoken/kerberos/cache_format.hpp"

namespace sesame::client {

// Safe for any number of threads.
class Cache {
 public:
  using Edit = std::function<std::vector<krb::CachePatch>(const krb::CacheContents&)>;

  // KRB5CCNAME, or else the user's file in /tmp.
  static Result<std::shared_ptr<Cache>> by_default();
  static Result<std::shared_ptr<Cache>> named(std::string_view name);
  static std::shared_ptr<Cache> in_memory();

  Cache() = default;
  Cache(const Cache&) = delete;
  Cache& operator=(const Cache&) = delete;
  virtual ~Cache() = default;

  // Nothing for a cache in memory.
  virtual std::optional<std::string> path() const = 0;

  // It differs after any change. Nothing if that cannot be promised.
  virtual std::optional<FileStamp> stamp() = 0;

  // A cache that is not there is `no_credentials`.
  virtual Result<Secret> bytes() = 0;
  Result<Opened<krb::CacheContents>> read();

  virtual Result<> replace(ByteView contents) = 0;

  // Nobody else writes between what `edit` sees and what it changes.
  virtual Result<> edit(const Edit& edit) = 0;

  // Overwrites the keys before it lets go of them.
  virtual Result<> destroy() = 0;
};

}  // namespace sesame::client
