// Telling a user from a service by its name, where MIT's tools do not say which it is.
#pragma once

#include "services/admin/policy/accounts.hpp"

namespace sesame::admin {

// Says whether a name is a user's. One component is, and an instance with a dot is a host. Any other instance
// is a user's if it is "admin" or "root", or if the first component `is_somebodys` name.
bool is_users_name(const krb::Principal& name, bool is_somebodys);

// Returns the kind that an account of this name is to be added as, with the right "add". With random keys,
// "hdfs/node1" is a service even if there is a user hdfs.
Result<EntryKind> kind_for_new_account(AdminSession& session, const std::string& name, bool has_random_keys);

}  // namespace sesame::admin
