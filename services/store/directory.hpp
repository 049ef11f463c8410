// Users' groups and roles, from an organisation's own LDAP directory.
#pragma once

#include <list>
#include <set>

#include "services/ldap/client.hpp"
#include "services/store/profile.hpp"

namespace sesame::store {

// Each list is sorted, and has no name twice.
struct Memberships {
  Names groups;
  Names roles;
};

// One thread at a time.
class Directory {
 public:
  explicit Directory(const Settings::Directory& settings)
      : settings_(settings), client_(settings, settings.reader) {}

  // Whole, and no older than the cache's lifetime, or else a failure.
  Result<Memberships> memberships_of(const std::string& user);

  // That a server answers, and shows the reader each base.
  Result<> check();

 private:
  using Clock = std::chrono::steady_clock;

  struct Remembered {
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
  std::list<Remembered> recent_;  // The oldest is first.
  std::map<std::string, std::list<Remembered>::iterator> by_user_;
};

}  // namespace sesame::store
