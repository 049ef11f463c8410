// Where a login is kept: a credential cache of any of MIT's types, which other programs may share.
#pragma once

#include <functional>
#include <memory>

#include "libbase/file.hpp"
#include "libtoken/kerberos/cache_format.hpp"

namespace sesame::client {

class CacheCollection;

// A credential cache. Whatever its type, its contents are given and taken in the layout of a FILE cache. Any
// number of threads may use one at once.
class Cache {
 public:
  // Looks at a cache's contents, and returns the changes to make.
  using Edit = std::function<std::vector<krb::CachePatch>(const krb::CacheContents&)>;

  // Returns the name that KRB5CCNAME gives, or else krb5.conf's `default_ccache_name`, or else that of the
  // user's file in /tmp.
  static Result<std::string> default_name();
  // Returns the cache that has the default name.
  static Result<std::shared_ptr<Cache>> by_default();
  // Returns the cache with a name such as "FILE:/tmp/krb5cc_1000". The name of a collection, such as "KCM:",
  // gives the cache that is its primary one now. The cache need not exist yet, and nothing is created.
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

  // Returns the file's path, or nothing for a cache that is not a file.
  virtual std::optional<std::string> path() const { return std::nullopt; }

  // Returns the collection through whose name the cache was found, or null if the cache itself was named.
  const std::shared_ptr<CacheCollection>& collection() const { return collection_; }
  // Makes the cache the primary one of that collection, if there is one.
  Result<> make_primary() const;

  // Returns a value that differs after any change, or nothing if that cannot be promised.
  virtual std::optional<FileStamp> stamp() = 0;

  // Whether the cache is there. It fails if that cannot be told, as when no KCM daemon answers.
  virtual Result<bool> exists() { return bytes().has_value(); }
  // Returns the principal whose cache it is. It fails as `read` does.
  virtual Result<krb::Principal> owner();

  // Returns the encoded contents. It fails with `no_credentials` if the cache is not there.
  virtual Result<Secret> bytes() = 0;
  // Returns the decoded contents.
  Result<Opened<krb::CacheContents>> read();

  // Replaces all of the contents.
  virtual Result<> replace(ByteView contents) = 0;

  // Applies the changes that `edit` returns. Nobody else writes between what it sees and what it changes,
  // or, with a type that has no lock, the changes are taken back if a new login has come in between.
  virtual Result<> edit(const Edit& edit) = 0;

  // Removes the contents, and overwrites the keys first.
  virtual Result<> destroy() = 0;

 protected:
  // Returns the failure for a cache that is not there.
  Failure absent() const;
  // Decodes what `bytes` would return.
  Result<Opened<krb::CacheContents>> decoded(Secret encoded) const;

 private:
  friend class CacheCollection;

  std::shared_ptr<CacheCollection> collection_;
  std::string member_name_;  // The collection knows the cache by this name.
  std::string meant_for_;    // A new cache of the collection is for this principal.
};

}  // namespace sesame::client
