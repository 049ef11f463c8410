// Reading all the users of the organisation's directory.
#pragma once

#include "services/admin/directory/standing.hpp"

namespace sesame::admin {

// One entry under `user_base`.
struct DirectoryUser {
  std::string dn;
  // The directory never gives this to another entry, even one of the same name. It is empty if the reader is
  // not shown it.
  std::string id;
  // These are the values of `user_attribute`, in lower case if the settings have `ignore_case`.
  std::vector<std::string> names;
  std::optional<Instant> modified;
  Standing standing;
  // This says whether she is to have an account, by `manage_accounts` and `account_filter`.
  bool is_selected = false;
};

// Returns every user, judged at the time `now`. It fails if the server says that it has left any out.
Result<std::vector<DirectoryUser>> read_directory_users(const Settings::Directory& settings, Instant now);

}  // namespace sesame::admin
