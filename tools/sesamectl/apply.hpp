// `sesamectl apply`: making the store say what domain.toml says.
#pragma once

#include "libbase/report.hpp"
#include "libbase/settings/settings.hpp"

namespace sesame::admin {

struct ApplyOptions {
  std::optional<std::string> file;
  bool is_dry_run = false;
  bool prune = false;      // Remove what the file does not list.
  bool is_forced = false;  // Prune even if the file lists no account.
};

// All or nothing.
Result<Report> apply(const Settings& settings, const ApplyOptions& options);

}  // namespace sesame::admin
