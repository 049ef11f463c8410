// Joining a TOML file, and the files that its `include` names, into one tree.
#pragma once

#include "libbase/settings/toml_parser.hpp"

namespace sesame {

// A mistake at one line. `file` is an index into the paths of a TomlTree.
struct TomlMistake {
  std::uint32_t file = 0;
  std::uint32_t line = 1;
  std::string message;

  auto operator<=>(const TomlMistake&) const = default;
};

// What a pattern that matches no file counts as.
enum class EmptyPattern : std::uint8_t { warning, mistake };

// The contents of one file or several.
struct TomlTree {
  // Top-level tables of the same name have become one. Each value says which file it came from.
  TomlValue root;
  // These are the files in the order in which they were opened, starting with the one that was asked for.
  std::vector<std::string> paths;
  std::vector<TomlMistake> mistakes;
  std::vector<std::string> warnings;  // Each begins with FILE:LINE.

  // Reads one file, in which `include` is a key like any other.
  static Result<TomlTree> of_one_file(const std::string& path);

  // Reads a file and all that it includes, each file once. It fails only if the first file cannot be parsed.
  // Whatever else is wrong is among the mistakes, and the tree may then lack a part.
  static Result<TomlTree> with_includes(const std::string& path, EmptyPattern empty_pattern);

  // Returns "FILE:LINE".
  std::string place(std::uint32_t file, std::uint32_t line) const {
    return cat(printable(paths[file]), ":", line);
  }
};

}  // namespace sesame
