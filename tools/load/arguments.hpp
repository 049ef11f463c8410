// The generator's NAME=VALUE arguments, and its figures. Any failure is thrown, and voids the measurement.
#pragma once

#include <chrono>
#include <map>
#include <stdexcept>

#include "libbase/bytes.hpp"
#include "libbase/result.hpp"

namespace sesame::load {

using Clock = std::chrono::steady_clock;
using Figures = std::map<std::string, double>;

inline double seconds_in(Clock::duration duration) {
  return std::chrono::duration<double>(duration).count();
}

void insist(bool holds, std::string_view otherwise);

template <class T>
T must(Result<T> result) {
  if (!result) throw std::runtime_error(result.error().message);
  return std::move(*result);
}

class Arguments {
 public:
  explicit Arguments(std::span<char*> words);

  bool has(const std::string& name) const { return values_.contains(name); }
  const std::string& text(const std::string& name) const;
  std::size_t number(const std::string& name) const;

 private:
  std::map<std::string, std::string> values_;
};

}  // namespace sesame::load
