// An LDAP client for a directory that several servers hold. It stays with one server until that fails, and
// then tries the next.
#pragma once

#include <functional>

#include "services/ldap/connection.hpp"

namespace sesame::ldap {

// The client connects when it is first used, and its errors name each server that failed. Only one thread may
// use an instance at a time.
class Client {
 public:
  // A server is used only if this passes on each new connection to it.
  using ConnectionCheck = std::function<Result<>(Connection&)>;
  // Something that is done at one server.
  using Operation = std::function<Result<>(Connection&)>;

  Client(const Settings::Ldap& servers, Settings::LdapUser user, ConnectionCheck check = nullptr)
      : servers_{servers.urls, servers.authority, servers.timeout},
        user_(std::move(user)),
        check_(std::move(check)) {}

  // Runs the operation at one server after another, for as long as it ends in a `directory_failure`.
  Result<> run(const Operation& operation);

  // Runs the search at the first server that answers.
  Result<std::vector<Entry>> search(const Search& search);

  // Makes the change as `Connection::change` does. A server that fails may already have made it, and
  // replicated it to the server that is tried next.
  Result<bool> change(const Change& change);

  // Makes `url`, if it is one of the servers, the one that the next operation tries first.
  void prefer(std::string_view url);

  // Returns the URL of the server that the next operation tries first.
  const std::string& current_url() const { return servers_.urls.at(current_); }

 private:
  using Clock = std::chrono::steady_clock;

  Result<> run_at_current(const Operation& operation);

  Settings::Ldap servers_;
  Settings::LdapUser user_;
  ConnectionCheck check_;
  std::size_t current_ = 0;
  std::optional<Connection> connection_;
  Clock::time_point retry_after_;
  Result<> last_outcome_;
};

}  // namespace sesame::ldap
