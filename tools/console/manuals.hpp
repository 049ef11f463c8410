// A program's manual page and shell completion, written from its commands so that they cannot fall behind.
#pragma once

#include <string>
#include <vector>

namespace sesame::console {

// A command with its parameters and subcommands.
struct Synopsis {
  struct Parameter {
    std::string name;  // "--realm" or "DIR".
    std::string description;
    bool takes_value = false;
    bool is_required = false;
  };

  std::string name;
  std::string description;
  std::vector<Parameter> parameters;
  std::vector<Synopsis> commands;
};

// Returns the program's manual page, in roff.
std::string manual_page(const Synopsis& program);

// Returns the program's completion script for bash.
std::string bash_completion(const Synopsis& program);

// Returns the program's completion script for zsh.
std::string zsh_completion(const Synopsis& program);

}  // namespace sesame::console
