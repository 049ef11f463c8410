// Runs programs as a user would: with a set of environment variables, and with the built programs on the
// path.
#pragma once

#include <gtest/gtest.h>

#include <map>
#include <memory>

#include "tests/support/process.hpp"

namespace sesame::test {

class Shell {
 public:
  using Arguments = std::vector<std::string>;

  Shell with(const std::string& variable, std::string value) const;

  // A program that takes longer ends with status 124.
  Shell within(int seconds) const;

  // Programs that it runs take the time to be `now`, and their clocks run on from there.
  Shell at_time(Instant now) const;

  Outcome run(const Arguments& arguments, std::string_view input = "") const;

  // The standard output. Any status but 0 ends the test.
  std::string must_run(const Arguments& arguments, std::string_view input = "") const;

  std::unique_ptr<Process> start(const Arguments& arguments) const;

  // Gives the variables to this process, for the libraries that a test calls itself.
  void enter() const;

 private:
  Arguments command(const Arguments& arguments) const;

  Arguments prefix_;
  Arguments preloaded_;
  std::map<std::string, std::string> variables_;
};

// Paths from the tops of the two trees.
std::string built(std::string_view path);
std::string in_source(std::string_view path);

// That a program ended with `status` and has `words` in its standard error.
::testing::AssertionResult ends_with_error(const Outcome& outcome, int status, std::string_view words);

}  // namespace sesame::test

#define EXPECT_REFUSED(outcome, words) EXPECT_TRUE(::sesame::test::ends_with_error(outcome, 1, words))
