// `Result` is the one way to report failure. Exceptions are left for a broken machine: no memory, or no
// entropy.
#pragma once

#include <cstdint>
#include <string>
#include <tl/expected.hpp>
#include <utility>

#include "libbase/causes/general.hpp"
#include "libbase/text.hpp"

namespace sesame {

// An error holds a cause for programs and a message for a person.
struct Error {
  Cause cause;
  // The message never holds a secret, and other people's text in it is quoted.
  std::string message;
  // A protocol that tells several failures of one cause apart keeps its number for this one here.
  std::uint32_t detail = 0;
};

// A failure is an error that converts to a `Result` of any type.
using Failure = tl::unexpected<Error>;

// Makes a failure whose message is `parts`, joined as `cat` joins them.
template <class... Parts>
[[gnu::cold]] Failure fail(Cause cause, const Parts&... parts) {
  return Failure(Error{cause, cat(parts...)});
}

// Holds either a value or an Error. `Result<>` is for an operation that returns no value.
template <class T = void>
class [[nodiscard]] Result : public tl::expected<T, Error> {
 public:
  using tl::expected<T, Error>::expected;

  // Says whether this is a failure with the given cause.
  bool failed_with(Cause cause) const { return !this->has_value() && this->error().cause == cause; }

  // Puts what was being done in front of a failure's message: "context: original message".
  template <class... Parts>
  Result within(const Parts&... context) && {
    if (!this->has_value()) this->error().message = cat(context..., ": ", this->error().message);
    return std::move(*this);
  }

  // Replaces a failure's cause with the one that fits from the caller's side. The message stays.
  Result with_cause(Cause cause) && {
    if (!this->has_value()) this->error() = Error{cause, std::move(this->error().message)};
    return std::move(*this);
  }
};

}  // namespace sesame

// Makes the enclosing function return the failure of `expression`, if it has one.
#define TRY(expression)                                                       \
  do {                                                                        \
    if (auto&& tried = (expression); !tried) [[unlikely]] {                   \
      return ::sesame::Failure(std::forward<decltype(tried)>(tried).error()); \
    }                                                                         \
  } while (false)

// Does what TRY does, and declares `name` as a reference to the value, which lives until the end of the
// scope.
#define TRY_ASSIGN(name, expression)                            \
  auto name##_result = (expression);                            \
  if (!name##_result) [[unlikely]] {                            \
    return ::sesame::Failure(std::move(name##_result.error())); \
  }                                                             \
  [[maybe_unused]] auto&& name = std::move(*name##_result)
