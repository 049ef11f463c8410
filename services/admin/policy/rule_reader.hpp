// Reads and checks the rules and `default_access` of a domain.toml.
#pragma once

#include "libbase/settings/toml_file.hpp"
#include "services/admin/policy/policy.hpp"

namespace sesame::admin {

// What a file's rules may refer to besides the file's own entries.
struct RuleSetting {
  const std::string& realm;
  const Policy& stored;
  // What is stored and not in the file is about to be removed.
  bool prune;
  bool has_directory;
};

// Adds the rules under `top` to `policy`, which already has the file's accounts, roles and trusts. Each
// mistake is recorded at its line.
void read_rules(TomlTable& top, const RuleSetting& setting, Policy& policy);

}  // namespace sesame::admin
