// `sesamectl backup` and `restore`: a whole domain, its keys included, in one private file.
#pragma once

#include "libbase/report.hpp"
#include "libbase/settings/settings.hpp"

namespace sesame::operations {

// The daemons go on serving. `path` must not exist, and appears only once it has been read back.
Result<Report> backup(const Settings& settings, const std::string& path);

struct RestoreOptions {
  std::string file;
  std::string folder;
  bool into_sqlite = false;  // Even if the domain was in LDAP.
};

// Overwrites no file and no store. If it is interrupted, there is no domain, and it can be run again.
Result<Report> restore(const RestoreOptions& options);

}  // namespace sesame::operations
