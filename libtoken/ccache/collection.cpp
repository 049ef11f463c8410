#include "libtoken/ccache/collection.hpp"

#include "libbase/crypto/random.hpp"
#include "libtoken/ccache/k5identity.hpp"

namespace sesame::client {
namespace {

constexpr std::size_t kMaxCollectionSize = 4096;

// Whether the realm, in any case, is the host's name or that of a domain above it.
bool is_domain_of(std::string_view realm, std::string_view host) {
  return cat(".", ascii_lower(host)).ends_with(cat(".", ascii_lower(realm)));
}

}  // namespace

Result<std::shared_ptr<Cache>> CacheCollection::primary() {
  TRY_ASSIGN(name, primary_name());
  return member_named(name);
}

Result<std::vector<std::shared_ptr<Cache>>> CacheCollection::members() {
  TRY_ASSIGN(names, member_names());
  if (names.size() > kMaxCollectionSize) {
    return fail(cause::limit_exceeded, "the collection has more than ", kMaxCollectionSize,
                " credential caches");
  }
  std::ranges::sort(names);
  std::vector<std::shared_ptr<Cache>> caches;
  caches.reserve(names.size());
  for (const std::string& name : names) caches.push_back(member_named(name));
  return caches;
}

Result<std::shared_ptr<Cache>> CacheCollection::new_member(const krb::Principal& client) {
  TRY_ASSIGN(name, unused_name());
  std::shared_ptr<Cache> cache = member_named(name);
  cache->meant_for_ = client.text();
  return cache;
}

std::string CacheCollection::random_name(std::string_view prefix) {
  constexpr std::size_t kRandomBytes = 8;
  return cat(prefix, to_hex(crypto::random_bytes(kRandomBytes)));
}

std::shared_ptr<Cache> CacheCollection::member_named(const std::string& member) {
  std::shared_ptr<Cache> cache = open(member);
  cache->collection_ = shared_from_this();
  cache->member_name_ = member;
  return cache;
}

Result<std::vector<OwnedCache>> caches_beside(const std::shared_ptr<Cache>& primary) {
  std::vector<OwnedCache> found;
  const auto add = [&found](const std::shared_ptr<Cache>& cache) {
    if (auto owner = cache->owner()) found.push_back({cache, std::move(*owner)});
  };
  add(primary);
  if (!primary->collection()) return found;
  TRY_ASSIGN(members, primary->collection()->members());
  for (const std::shared_ptr<Cache>& member : members) {
    if (member->name() != primary->name()) add(member);
  }
  return found;
}

Result<std::shared_ptr<Cache>> cache_of(const std::shared_ptr<Cache>& primary, const krb::Principal& client) {
  if (const auto owner = primary->owner(); owner && *owner == client) return primary;
  TRY_ASSIGN(caches, caches_beside(primary));
  const auto found = std::ranges::find(caches, client, &OwnedCache::owner);
  return found != caches.end() ? found->cache : nullptr;
}

Result<std::shared_ptr<Cache>> cache_for_login(const std::shared_ptr<Cache>& primary,
                                               const krb::Principal& client) {
  if (!primary->collection()) return primary;
  TRY_ASSIGN(cache, cache_for_other_login(primary, client));
  TRY_ASSIGN(is_hers, cache->exists());
  TRY_ASSIGN(is_primary_taken, primary->exists());
  return is_hers || is_primary_taken ? cache : primary;
}

Result<std::shared_ptr<Cache>> cache_for_other_login(const std::shared_ptr<Cache>& primary,
                                                     const krb::Principal& client) {
  if (!primary->collection()) return primary;
  TRY_ASSIGN(own, cache_of(primary, client));
  if (own) return own;
  return primary->collection()->new_member(client);
}

// An expired login is chosen like any other. Passing it over would connect as another principal unasked.
Result<std::optional<krb::Principal>> choose_client(const std::shared_ptr<Cache>& primary,
                                                    const std::optional<krb::Principal>& primary_owner,
                                                    const krb::Principal& target, std::string_view realm,
                                                    std::string_view default_realm) {
  TRY_ASSIGN(rules, read_k5identity());
  if (auto listed = client_in_k5identity(rules, target, default_realm)) return listed;
  if (primary_owner && primary_owner->realm == realm) return primary_owner;

  TRY_ASSIGN(caches, caches_beside(primary));
  std::optional<krb::Principal> nearest;
  for (const OwnedCache& each : caches) {
    if (each.owner.realm == realm) return std::optional(each.owner);
    const bool is_nearer = !nearest || each.owner.realm.size() > nearest->realm.size();
    if (is_nearer && target.components.size() >= 2 && is_domain_of(each.owner.realm, target.components[1]))
      nearest = each.owner;
  }
  return nearest;
}

}  // namespace sesame::client
