// The options with which a login is narrowed. `sesame login`, `sesame run` and `sesamectl explain` share
// them.
#pragma once

#include "libtoken/client/login.hpp"
#include "libtoken/rpc/access_messages.hpp"
#include "tools/console/command_line.hpp"

namespace sesame::console {

// The options as they were typed.
struct ChoiceOptions {
  rpc::PacRequest request;
  std::optional<std::string> mode;
  std::optional<std::string> valid_for;
  std::vector<std::string> groups;
  std::vector<std::string> attributes;
  bool is_pseudonymous = false;
  bool declines_delegation = false;

  // Adds the options to a command, and returns it.
  Command& declare(Command& command);

  // Checks the options, and returns what they choose, with each service's name in full.
  Result<client::LoginChoices> choices(const ClientSettings& settings) const;
};

// Returns the report of an `explain` command. With `is_check`, a refusal makes the command fail.
CheckReport check_of(const rpc::Explained& explained, bool is_check);

}  // namespace sesame::console
