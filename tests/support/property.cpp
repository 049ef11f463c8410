#include "tests/support/property.hpp"

#include <rapidcheck/detail/TestListenerAdapter.h>

#include <cstdlib>
#include <sstream>

#include "libbase/text.hpp"

namespace sesame::test {

::testing::AssertionResult check_property(const rc::detail::Property& property, int cases) {
  const char* chosen = secure_getenv("SESAME_TEST_SEED");
  const rc::detail::TestParams parameters{.seed = chosen == nullptr ? 235 : parse_number(chosen).value(),
                                          .maxSuccess = cases};
  rc::detail::TestListenerAdapter silent;
  const auto result = rc::detail::checkProperty(property, {}, parameters, silent);
  if (result.is<rc::detail::SuccessResult>()) return ::testing::AssertionSuccess();
  std::ostringstream story;
  rc::detail::printResultMessage(result, story);
  return ::testing::AssertionFailure() << "with seed " << parameters.seed << ": " << story.str();
}

}  // namespace sesame::test
