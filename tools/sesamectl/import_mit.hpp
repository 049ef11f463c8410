// `sesamectl import-mit`: taking over an MIT realm's principals, so that its passwords and keytabs go on
// working.
#pragma once

#include "libbase/report.hpp"
#include "libbase/settings/settings.hpp"

namespace sesame::admin {

struct ImportOptions {
  std::string dump;
  std::string stash;
  std::vector<std::string> users;  // A dump does not say which is which, so these two settle doubtful names.
  std::vector<std::string> services;
  bool replace = false;  // The keys of accounts that already have some.
  bool is_dry_run = false;
};

// All or nothing.
Result<Report> import_mit(const Settings& settings, const ImportOptions& options);

}  // namespace sesame::admin
