// Naming the word of a command line that is no command or option, and what may have been meant.
#pragma once

#include <optional>
#include <span>

#include "tools/console/manuals.hpp"

namespace sesame::console {

// Returns a sentence on the first word that is not a known option, or is not a known command where one is
// due, or on the lack of that command. `words` are the arguments after the program's name.
std::optional<std::string> find_unknown_word(const Synopsis& program, std::span<char*> words);

}  // namespace sesame::console
