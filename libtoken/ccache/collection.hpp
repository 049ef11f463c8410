// A collection holds a cache for each of a user's principals, and one of them is its primary cache.
#pragma once

#include "libtoken/ccache/cache.hpp"

namespace sesame::client {

// A DIR, KEYRING or KCM collection. Any number of threads may use one at once.
class CacheCollection : public std::enable_shared_from_this<CacheCollection> {
 public:
  CacheCollection() = default;
  CacheCollection(const CacheCollection&) = delete;
  CacheCollection& operator=(const CacheCollection&) = delete;
  virtual ~CacheCollection() = default;

  // Returns the primary cache, which may not exist.
  Result<std::shared_ptr<Cache>> primary();
  // Returns the caches, in the order of their names.
  Result<std::vector<std::shared_ptr<Cache>>> members();
  // Returns a cache for `client`, with a name that is not in use. It joins the collection when it is first
  // written.
  Result<std::shared_ptr<Cache>> new_member(const krb::Principal& client);

  // Records which member is the primary cache. Callers use `Cache::make_primary`.
  virtual Result<> set_primary(const std::string& member) = 0;

 protected:
  // Returns `prefix` followed by random letters and digits.
  static std::string random_name(std::string_view prefix);

 private:
  virtual Result<std::string> primary_name() = 0;
  virtual Result<std::vector<std::string>> member_names() = 0;
  virtual Result<std::string> unused_name() = 0;
  virtual std::shared_ptr<Cache> open(const std::string& member) = 0;

  std::shared_ptr<Cache> member_named(const std::string& member);
};

// The functions below take the cache that a name gave. One that is in no collection counts as a collection of
// one.

// A cache and the principal whose it is.
struct OwnedCache {
  std::shared_ptr<Cache> cache;
  krb::Principal owner;
};

// Returns the caches that can be read, with `primary` first.
Result<std::vector<OwnedCache>> caches_beside(const std::shared_ptr<Cache>& primary);

// Returns the cache of `client`, or null. The primary cache is preferred if she has several.
Result<std::shared_ptr<Cache>> cache_of(const std::shared_ptr<Cache>& primary, const krb::Principal& client);

// Returns the cache into which a login of `client` goes, as kinit chooses it: her own, or else the primary
// cache if it is empty, or else a new one. Outside a collection it is always `primary`, and nothing is read.
Result<std::shared_ptr<Cache>> cache_for_login(const std::shared_ptr<Cache>& primary,
                                               const krb::Principal& client);

// Does the same for a login that is not to become the primary one, and so leaves an empty primary cache
// empty.
Result<std::shared_ptr<Cache>> cache_for_other_login(const std::shared_ptr<Cache>& primary,
                                                     const krb::Principal& client);

// Chooses who calls `target` when the program has named nobody, as MIT does: by ~/.k5identity, or else a
// login of `realm`, or else the login whose realm is the longest tail of the target's host name. It returns
// nothing if no rule applies. `primary_owner` saves reading the primary cache again.
Result<std::optional<krb::Principal>> choose_client(const std::shared_ptr<Cache>& primary,
                                                    const std::optional<krb::Principal>& primary_owner,
                                                    const krb::Principal& target, std::string_view realm,
                                                    std::string_view default_realm);

}  // namespace sesame::client
