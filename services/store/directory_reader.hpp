// Searches of an organisation's directory, parts of which may be held by other servers.
#pragma once

#include <atomic>

#include "libbase/object_pool.hpp"
#include "services/ldap/client.hpp"

namespace sesame::store {

// Gives whole answers or none. A server's reference to another (RFC 4511 §4.1.10 and §4.5.3) is followed if
// the settings name that server, is passed over if they say so, and is otherwise a failure. Only the
// settings' own URLs are ever connected to. It is safe for any number of threads.
class DirectoryReader {
 public:
  explicit DirectoryReader(Settings::Directory settings);

  // Returns every entry that matches. It fails if the base is absent.
  Result<std::vector<ldap::Entry>> search(ldap::Search search);

  // Returns one entry, or nothing if it does not exist or is in a part that is passed over.
  Result<std::optional<ldap::Entry>> read(const std::string& dn, ldap::Values attributes);

  // Returns the name of a base as the server spells it. It fails unless the reader can see that entry.
  Result<ldap::Name> name_of_base(const std::string& base);

 private:
  using Clients = ObjectPool<ldap::Client>;

  // A search that has yet to be made at some server.
  struct Continuation {
    Clients* clients;
    std::string base;
  };

  Result<ldap::Answer> gather(ldap::Search search);
  Result<std::vector<Continuation>> continuations_of(const ldap::Answer& answer, const std::string& base,
                                                     ldap::Connection& connection);
  Result<std::optional<Continuation>> continuation_of(const ldap::Values& urls, const std::string& base,
                                                      ldap::Connection& connection);
  Result<bool> is_passed_over(const ldap::Name& target, const ldap::Name& base, ldap::Connection& connection);
  Clients::Make client_maker(std::vector<std::string> urls) const;

  Settings::Directory settings_;
  Clients clients_;
  std::map<std::string, Clients> referred_clients_;  // By URL. The map itself never changes.
  std::atomic<bool> is_known_as_active_directory_ = false;
};

}  // namespace sesame::store
