// Finding all the groups and roles of one user in an organisation's directory.
#pragma once

#include "services/store/directory_reader.hpp"
#include "services/store/store.hpp"

namespace sesame::store {

// Returns the attributes that `walk_groups` needs in a user's entry.
ldap::Values membership_attributes(const Settings::Directory& settings);

// Returns the memberships of the account `name`, whose entry is `user`. It fails rather than leave any out.
Result<Memberships> walk_groups(DirectoryReader& reader, const Settings::Directory& settings,
                                const std::string& name, const ldap::Entry& user);

}  // namespace sesame::store
