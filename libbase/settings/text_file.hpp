// The one place where a file that a person saved becomes UTF-8.
#pragma once

#include "libbase/result.hpp"

namespace sesame {

// Returns the file's text as UTF-8. It follows a byte-order mark, for UTF-8 or UTF-16. It never guesses a
// code page, and its error names the line that it cannot read.
Result<std::string> read_text_file(const std::string& path);

}  // namespace sesame
