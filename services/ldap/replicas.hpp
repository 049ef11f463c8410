// Whether the OpenLDAP servers of a store have each other's changes.
#pragma once

#include "services/ldap/connection.hpp"

namespace sesame::ldap {

// Maps each server id to the stamp of its last change. A stamp is "TIME#COUNT#SERVER#STEP", and stamps sort
// as text.
using LastChanges = std::map<std::string, std::string>;

// Returns the last changes that the server has, in the database that holds `base`.
Result<LastChanges> last_changes_of(Connection& connection, std::string base);

// Advances `last_changes` to the stamps in one of OpenLDAP's synchronisation cookies.
void note_cookie(LastChanges& last_changes, std::string_view cookie);

// Returns whether `held` has every change of `goal`.
bool has_reached(const LastChanges& held, const LastChanges& goal);

// A server, and whether it is in step or else why it is not.
struct Replica {
  std::string url;
  Result<> state;
};

// A server is in step once it has every change that any had when this was called. It is waited for until it
// has made no progress for `timeout`.
std::vector<Replica> compare_replicas(const Settings::LdapStore& store, Duration timeout = Seconds(5));

// Fails with the reason of the first server that is not in step.
Result<> check_replicas(const Settings::LdapStore& store, Duration timeout = Seconds(5));

}  // namespace sesame::ldap
