#include "tools/load/arguments.hpp"

#include <cerrno>
#include <system_error>

namespace sesame::load {

void require(bool condition, std::string_view message) {
  if (!condition) throw std::runtime_error(std::string(message));
}

void require_system_call(bool succeeded, std::string_view action) {
  if (!succeeded) throw std::system_error(errno, std::generic_category(), std::string(action));
}

Arguments::Arguments(std::span<char*> words) {
  for (const std::string word : words) {
    const std::size_t equals = word.find('=');
    require(equals != std::string::npos, cat(quote(word), " is not NAME=VALUE"));
    values_[word.substr(0, equals)] = word.substr(equals + 1);
  }
}

const std::string& Arguments::text(const std::string& name) const {
  require(has(name), cat(name, "= is missing"));
  return values_.at(name);
}

std::size_t Arguments::number(const std::string& name) const {
  const std::size_t value = parse_number(text(name)).value_or(0);
  require(value > 0, cat(name, "= takes a number above zero"));
  return value;
}

}  // namespace sesame::load
