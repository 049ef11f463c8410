// Users' groups and roles, from an organisation's own LDAP directory.
#pragma once

#include <list>
#include <set>

#include "services/ldap/client.hpp"
#include "services/store/profile.hpp"

namespace sesame::store {

// A user's groups and roles. Each list is sorted, and has no name twice.
struct Memberships {
  Names groups;
  Names roles;
};

// Looks up and caches users' memberships. Only one thread may use an instance at a time.
class Directory {
 public:
  explicit Directory(const Settings::Directory& settings)
      : settings_(settings), client_(settings, settings.reader) {}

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

  Result<Memberships> look_up(const std::string& user);
  Result<std::optional<ldap::Entry>> find_user(const std::string& user);
  Result<Names> containers_of(const Names& members);
  Result<Names> listed_in_member_of(const Names& members);

  Settings::Directory settings_;
  ldap::Client client_;
  std::list<CachedMemberships> recent_;  // The oldest is first.
  std::map<std::string, std::list<CachedMemberships>::iterator> by_user_;
};

}  // namespace sesame::store
