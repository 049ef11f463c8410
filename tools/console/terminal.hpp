// Talking to the person or script that ran a command.
#pragma once

#include "libbase/report.hpp"
#include "libbase/result.hpp"
#include "libbase/secret.hpp"

namespace sesame::console {

// Writes the text to standard output.
Result<> print(std::string_view text);

// Writes the report to standard output, as text or as JSON.
Result<> print(const Report& report, bool as_json);

// Writes a line to standard error.
void warn(std::string_view line);

// Reads a password from the terminal without echo, or else one line of standard input.
Result<Secret> read_password(std::string_view prompt);

// Reads a password that is to be set. On a terminal it must be typed twice.
Result<Secret> read_new_password(std::string_view prompt);

}  // namespace sesame::console
