// The one way to report failure. Exceptions are left for a broken machine: no memory, or no entropy.
#pragma once

#include <string>
#include <tl/expected.hpp>
#include <utility>

#include "libbase/causes/general.hpp"
#include "libbase/text.hpp"

namespace sesame {

struct Error {
  Cause cause;
  std::string message;  // For a person. It never holds a secret, and other people's text in it is quoted.
};

using Failure = tl::unexpected<Error>;

template <class... Parts>
[[gnu::cold]] Failure fail(Cause cause, const Parts&... parts) {
  return Failure(Error{cause, cat(parts...)});
}

template <class T = void>
class [[nodiscard]] Result : public tl::expected<T, Error> {
 public:
  using tl::expected<T, Error>::expected;

  bool failed_with(Cause cause) const { return !this->has_value() && this->error().cause == cause; }

  // Says what was being done: "context: original message".
  template <class... Parts>
  Result within(const Parts&... context) && {
    if (!this->has_value()) this->error().message = cat(context..., ": ", this->error().message);
    return std::move(*this);
  }

  // Gives a failure the cause that it has from the caller's side.
  Result blaming(Cause cause) && {
    if (!this->has_value()) this->error().cause = cause;
    return std::move(*this);
  }
};

}  // namespace sesame

// Returns the failure of `expression`, if it has one.
#define TRY(expression)                                                       \
  do {                                                                        \
    if (auto&& tried = (expression); !tried) [[unlikely]] {                   \
      return ::sesame::Failure(std::forward<decltype(tried)>(tried).error()); \
    }                                                                         \
  } while (false)

// As TRY, and declares `name` for the value, which stays where it is until the end of the scope.
#define TRY_ASSIGN(name, expression)                            \
  auto name##_result = (expression);                            \
  if (!name##_result) [[unlikely]] {                            \
    return ::sesame::Failure(std::move(name##_result.error())); \
  }                                                             \
  [[maybe_unused]] auto&& name = std::move(*name##_result)
