// `sesame run`: running a command on a login of its own, in a cache that is gone afterwards.
#pragma once

#include "tools/choices/login_choices.hpp"

namespace sesame::user {

// The choices of `sesame run`.
struct RunOptions {
  console::ChoiceOptions choices;
  // The command runs on this served application's own login, and not on a copy of the user's.
  std::optional<std::string> service;
  std::vector<std::string> command;
};

// Runs the command, and then ends this process as the command ended. It returns only if the command cannot be
// given its login.
Result<> run(const RunOptions& options);

}  // namespace sesame::user
