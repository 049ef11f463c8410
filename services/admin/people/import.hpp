// The operation that adds the people of a CSV or LDIF file as users.
#pragma once

#include "services/admin/session.hpp"

namespace sesame::admin {

// The choices of `sesamectl user import`.
struct PeopleImportOptions {
  std::string file;
  bool is_dry_run = false;
  // If this is set, each new user gets a random password, which she must change, and this file lists them.
  std::optional<std::string> passwords;
};

// What `import_people` did, or in a dry run would do.
struct ImportedPeople {
  store::Names added;
  store::Names existing;  // These have an account already, which is left as it is.
  store::Names warnings;
};

// Adds all of the file's new people or none, as accounts that commands own. It works only on a server.
Result<ImportedPeople> import_people(AdminSession& session, const PeopleImportOptions& options);

}  // namespace sesame::admin
