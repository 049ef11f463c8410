// Talking to the person or script that ran a command.
#pragma once

#include "libbase/report.hpp"
#include "libbase/result.hpp"
#include "libbase/secret.hpp"

namespace sesame::console {

Result<> print(std::string_view text);
Result<> print(const Report& report, bool as_json);
void warn(std::string_view line);

// From the terminal without echo, or else one line of standard input.
Result<Secret> read_password(std::string_view prompt);

// A terminal is asked twice.
Result<Secret> read_new_password(std::string_view prompt);

}  // namespace sesame::console
