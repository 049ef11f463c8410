// Runs another program to its end. A program that is not installed fails the test.
#pragma once

#include <string>
#include <string_view>
#include <vector>

namespace sesame::test {

struct Outcome {
  int status = 0;  // As in a shell: 128 and the signal's number, if one ended it.
  std::string out;
  std::string err;
};

// No shell is involved. To set variables or the folder, start with {"env", "-C", folder, "NAME=value", ...}.
Outcome run(std::vector<std::string> arguments, std::string_view input = "");

// The standard output. Any status but 0 ends the test, and shows the standard error.
std::string must_run(const std::vector<std::string>& arguments, std::string_view input = "");

}  // namespace sesame::test
