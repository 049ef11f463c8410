// Whether the OpenLDAP servers of a store have each other's changes.
#pragma once

#include "libbase/settings/settings.hpp"

namespace sesame::ldap {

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
