// A directory that several servers hold: it stays with one until that fails, and then tries the next.
#pragma once

#include <functional>

#include "services/ldap/connection.hpp"

namespace sesame::ldap {

// It connects when it is first used. A failure names each server. One thread at a time.
class Client {
 public:
  // A server is used only if this passes on each new connection to it.
  using Welcome = std::function<Result<>(Connection&)>;

  Client(const Settings::Ldap& servers, Settings::LdapUser user, Welcome welcome = nullptr)
      : servers_{servers.urls, servers.authority, servers.timeout},
        user_(std::move(user)),
        welcome_(std::move(welcome)) {}

  Result<std::vector<Entry>> search(const Search& search);

  // A server that fails may have made the change, and passed it on to the one that is tried next.
  Result<bool> change(const Change& change);

 private:
  using Clock = std::chrono::steady_clock;
  using Operation = std::function<Result<>(Connection&)>;

  Result<> run(const Operation& operation);
  Result<> run_at_current(const Operation& operation);

  Settings::Ldap servers_;
  Settings::LdapUser user_;
  Welcome welcome_;
  std::size_t current_ = 0;
  std::optional<Connection> connection_;
  Clock::time_point rest_ends_;
  Result<> last_outcome_;
};

}  // namespace sesame::ldap
