// RapidCheck properties that try the same cases on every run. SESAME_TEST_SEED=N tries others.
#pragma once

#include <gtest/gtest.h>
#include <rapidcheck.h>

namespace sesame::test {

::testing::AssertionResult check_property(const rc::detail::Property& property, int cases);

// EXPECT_TRUE(holds([](const Bytes& input) { RC_ASSERT(...); }));
template <class Property>
::testing::AssertionResult holds(Property property, int cases = 200) {
  return check_property(rc::detail::toProperty(std::move(property)), cases);
}

}  // namespace sesame::test
