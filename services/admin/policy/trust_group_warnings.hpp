// Warns of `trust_groups` entries in a domain.toml that match nothing, as a misspelt one does.
#pragma once

#include "services/admin/policy/rule_reader.hpp"

namespace sesame::admin {

// Adds a warning to `policy`, which has the file's entries, for each trust group of a role that has no
// service, and for each of a service that no role and no other service names.
void warn_of_unmatched_trust_groups(std::span<TomlTable* const> roles, std::span<TomlTable* const> services,
                                    const RuleSetting& setting, Policy& policy);

}  // namespace sesame::admin
