// What the argument "-" means where a command takes a file.
#pragma once

#include <functional>
#include <vector>

#include "libbase/result.hpp"

namespace sesame::console {

// A parameter whose values are paths.
struct FileParameter {
  // What "-" stands for.
  enum class Dash : std::uint8_t {
    refused,
    input,           // Standard input is copied, and the value becomes kStandardInputPath.
    streamed_input,  // The value stays, and the command reads standard input itself.
    output,          // The value stays, and the command writes standard output itself.
    secret_output,   // This is the same, but a terminal is refused.
  };

  std::string name;
  // Returns the variables that hold the values which were typed.
  std::function<std::vector<std::string*>()> values;
  Dash dash = Dash::refused;
  std::string why_refused;
  std::size_t max_input_size = 0;
};

// Prepares the standard streams for the parameters whose value is "-". Once standard output carries a file,
// whatever is printed goes to standard error. It fails with `bad_usage` for a "-" that cannot be honoured.
Result<> prepare_standard_streams(const std::vector<FileParameter>& parameters);

}  // namespace sesame::console
