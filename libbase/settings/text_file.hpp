// The one place where a file that a person saved becomes UTF-8.
#pragma once

#include "libbase/result.hpp"

namespace sesame {

// Follows a byte-order mark, for UTF-8 or UTF-16. A code page is never guessed: the error names the line.
Result<std::string> read_text_file(const std::string& path);

}  // namespace sesame
