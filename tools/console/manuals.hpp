// A program's manual page and shell completion, written from its commands so that they cannot fall behind.
#pragma once

#include <string>
#include <vector>

namespace sesame::console {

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

std::string manual_page(const Synopsis& program);
std::string bash_completion(const Synopsis& program);
std::string zsh_completion(const Synopsis& program);

}  // namespace sesame::console
