#include "tests/support/results.hpp"

#include <stdexcept>

namespace sesame::test {
namespace {

std::string describe(const Error& error) {
  return cat("it failed with ", name_of(error.cause), ": ", error.message);
}

}  // namespace

::testing::AssertionResult is_no_error(const Error* error) {
  return error == nullptr ? ::testing::AssertionSuccess() : ::testing::AssertionFailure() << describe(*error);
}

::testing::AssertionResult is_error(const Error* error, Cause cause, std::string_view words) {
  if (error == nullptr) return ::testing::AssertionFailure() << "it succeeded";
  if (error->cause == cause && contains(error->message, words)) return ::testing::AssertionSuccess();
  return ::testing::AssertionFailure()
         << describe(*error) << "; expected " << name_of(cause) << " and " << quote(words);
}

void abandon_test(const Error& error, const char* file, int line) {
  throw std::runtime_error(cat(file, ":", line, ": ", describe(error)));
}

::testing::AssertionResult contains(std::string_view text, std::string_view words) {
  if (text.find(words) != std::string_view::npos) return ::testing::AssertionSuccess();
  return ::testing::AssertionFailure() << quote(words) << " is not in:\n" << text;
}

}  // namespace sesame::test
