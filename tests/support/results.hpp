// Assertions about a Result, which show its error when they fail.
#pragma once

#include <gtest/gtest.h>

#include "libbase/result.hpp"

namespace sesame::test {

// The functions that take a pointer take null for a success.
::testing::AssertionResult is_no_error(const Error* error);
::testing::AssertionResult is_error(const Error* error, Cause cause, std::string_view words);
[[noreturn]] void abandon_test(const Error& error, const char* file, int line);

template <class T>
::testing::AssertionResult succeeds(const Result<T>& result) {
  return is_no_error(result ? nullptr : &result.error());
}

// With this cause, and with `words` somewhere in the message.
template <class T>
::testing::AssertionResult fails(const Result<T>& result, Cause cause, std::string_view words = "") {
  return is_error(result ? nullptr : &result.error(), cause, words);
}

// The value. A failure ends the test by an exception, so this works in any function, unlike an ASSERT.
template <class T>
T must(Result<T> result, const char* file = __builtin_FILE(), int line = __builtin_LINE()) {
  if (!result) abandon_test(result.error(), file, line);
  if constexpr (!std::is_void_v<T>) return std::move(*result);
}

::testing::AssertionResult contains(std::string_view text, std::string_view words);

}  // namespace sesame::test

#define EXPECT_OK(...) EXPECT_TRUE(::sesame::test::succeeds(__VA_ARGS__))
#define ASSERT_OK(...) ASSERT_TRUE(::sesame::test::succeeds(__VA_ARGS__))

// EXPECT_FAILS(result, cause::malformed) or EXPECT_FAILS(result, cause::malformed, "cut short")
#define EXPECT_FAILS(...) EXPECT_TRUE(::sesame::test::fails(__VA_ARGS__))
#define ASSERT_FAILS(...) ASSERT_TRUE(::sesame::test::fails(__VA_ARGS__))

#define EXPECT_CONTAINS(...) EXPECT_TRUE(::sesame::test::contains(__VA_ARGS__))
