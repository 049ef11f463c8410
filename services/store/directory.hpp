// Users' groups and roles, from an organisation's own LDAP directory.
#pragma once

#include <list>

#include "services/store/directory_reader.hpp"
#include "services/store/store.hpp"

namespace sesame::store {

// Looks up and caches users' memberships. It is safe for any number of threads, which share its cache.
class Directory {
 public:
  explicit Directory(Settings::Directory settings);

  // Returns the user's memberships if the cache has them. It never blocks.
  std::optional<Memberships> cached_memberships_of(const std::string& user);

  // Returns all the user's memberships, no older than the cache's lifetime. It fails rather than leave any
  // out.
  Result<Memberships> memberships_of(const std::string& user);

  // Checks that a server answers, and that it shows each base to the reader.
  Result<> check();

 private:
  using Clock = std::chrono::steady_clock;

  struct CachedMemberships {
    std::string user;
    Clock::time_point asked;
    Memberships memberships;
  };

  void remember(const std::string& user, Clock::time_point asked, const Memberships& memberships);
  Result<Memberships> look_up(const std::string& user);
  Result<std::optional<ldap::Entry>> find_user(const std::string& user);

  Settings::Directory settings_;
  DirectoryReader reader_;
  std::mutex mutex_;                     // It guards the two members below.
  std::list<CachedMemberships> recent_;  // The oldest is first.
  std::map<std::string, std::list<CachedMemberships>::iterator> by_user_;
};

}  // namespace sesame::store
