// The load generator's NAME=VALUE arguments and its results. A failure is thrown, and ends the measurement.
#pragma once

#include <chrono>
#include <map>
#include <stdexcept>

#include "libbase/bytes.hpp"
#include "libbase/result.hpp"

namespace sesame::load {

// Every time is measured with this clock.
using Clock = std::chrono::steady_clock;
// A measurement's results, each under the name that is printed before it.
using Figures = std::map<std::string, double>;

// Converts a duration to seconds.
inline double seconds_in(Clock::duration duration) {
  return std::chrono::duration<double>(duration).count();
}

// Throws `message` unless `condition` is true.
void require(bool condition, std::string_view message);

// Throws `action` with the description of `errno`, unless the system call `succeeded`.
void require_system_call(bool succeeded, std::string_view action);

// Returns the result's value, or throws its error.
template <class T>
T must(Result<T> result) {
  if (!result) throw std::runtime_error(result.error().message);
  return std::move(*result);
}

// Holds the arguments of the command line by name.
class Arguments {
 public:
  // Throws if a word is not of the form NAME=VALUE.
  explicit Arguments(std::span<char*> words);

  // Says whether the argument was given.
  bool has(const std::string& name) const { return values_.contains(name); }
  // Returns the argument's value, and throws if it was not given.
  const std::string& text(const std::string& name) const;
  // Returns the argument's value, and throws unless it is a number above zero.
  std::size_t number(const std::string& name) const;

 private:
  std::map<std::string, std::string> values_;
};

}  // namespace sesame::load
