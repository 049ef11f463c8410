// Where a login is kept: a FILE credential cache that other programs share, or this process's memory.
#pragma once

#include <functional>
#include <memory>

#include "libbase/file.hpp"
#include "libtoken/kerberos/cache_format.hpp"

namespace sesame::client {

// A credential cache. Any number of threads may use one at once.
class Cache {
 public:
  // Looks at a cache's contents, and returns the changes to make.
  using Edit = std::function<std::vector<krb::CachePatch>(const krb::CacheContents&)>;

  // Returns the cache that KRB5CCNAME names, or else the user's file in /tmp.
  static Result<std::shared_ptr<Cache>> by_default();
  // Returns the cache with a name such as "FILE:/tmp/krb5cc_1000".
  static Result<std::shared_ptr<Cache>> named(std::string_view name);
  // Returns a new, empty cache that only this process sees.
  static std::shared_ptr<Cache> in_memory();

  Cache() = default;
  Cache(const Cache&) = delete;
  Cache& operator=(const Cache&) = delete;
  virtual ~Cache() = default;

  // Returns the full name, such as "FILE:/tmp/krb5cc_1000", by which `named` and other programs find this
  // very cache. It is empty for a cache that `in_memory` made.
  virtual std::string name() const = 0;

  // Returns the file's path, or nothing for a cache in memory.
  virtual std::optional<std::string> path() const = 0;

  // Returns a value that differs after any change, or nothing if that cannot be promised.
  virtual std::optional<FileStamp> stamp() = 0;

  // Returns the encoded contents. It fails with `no_credentials` if the cache is not there.
  virtual Result<Secret> bytes() = 0;
  // Returns the decoded contents.
  Result<Opened<krb::CacheContents>> read();

  // Replaces all of the contents.
  virtual Result<> replace(ByteView contents) = 0;

  // Applies the changes that `edit` returns. Nobody else writes between what it sees and what it changes.
  virtual Result<> edit(const Edit& edit) = 0;

  // Removes the contents, and overwrites the keys first.
  virtual Result<> destroy() = 0;
};

}  // namespace sesame::client
