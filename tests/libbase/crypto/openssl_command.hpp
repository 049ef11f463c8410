// The `openssl` command, in a folder of its own, as the other party of a test.
#pragma once

#include <sstream>

#include "libbase/crypto/authority.hpp"
#include "tests/support/command.hpp"
#include "tests/support/results.hpp"
#include "tests/support/temporary_folder.hpp"

namespace sesame::test {

struct OpensslCommand : TemporaryFolder {
  // The line is split at its spaces.
  std::string operator()(const std::string& line, std::string_view input = "") const {
    std::vector<std::string> arguments{"env", "-C", path(), "openssl"};
    std::istringstream words(line);
    for (std::string word; words >> word;) arguments.push_back(word);
    return must_run(arguments, input);
  }
};

}  // namespace sesame::test
