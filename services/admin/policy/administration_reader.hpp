// Reads and checks the [administrators] and [password_policies] of a domain.toml.
#pragma once

#include "services/admin/policy/rule_reader.hpp"

namespace sesame::admin {

// Returns the list's items as `check` returns them, and records each mistake. An empty list is a mistake.
store::Names read_checked_list(TomlTable& table, std::string_view key,
                               const std::function<Result<std::string>(const std::string&)>& check);

// Adds the administrators under `top` to `policy`, which already has the file's accounts and roles. Each
// mistake is recorded at its line.
void read_administrators(TomlTable& top, const RuleSetting& setting, Policy& policy);

// Returns the password policies under `top`.
std::map<std::string, passwords::Policy> read_password_policies(TomlTable& top);

}  // namespace sesame::admin
