// This header has the names by which a command's file argument means standard input or standard output.
#pragma once

#include "libbase/file.hpp"

namespace sesame {

// In place of a file, this argument means standard input or standard output.
inline constexpr std::string_view kStandardStream = "-";

// A command opens this path to read what was piped to it.
inline constexpr std::string_view kStandardInputPath = "/dev/stdin";

// Returns the folder against which the relative paths inside a file are resolved. That is the file's own
// folder, and for standard input the working folder.
inline std::string folder_for_paths_in(const std::string& file) {
  return file == kStandardInputPath ? "." : folder_of(file);
}

// Writes all the bytes to standard output, and keeps no copy of them in a buffer.
Result<> write_standard_output(ByteView bytes);

}  // namespace sesame
