// This header gives the version of Sesame, which the top CMakeLists.txt sets.
#pragma once

#include <string>
#include <string_view>

namespace sesame {

// Returns what a program prints for `--version`, such as "sesame-kdsd 1.2.3".
std::string version_line(std::string_view program);

}  // namespace sesame
