#include "tools/load/arguments.hpp"

namespace sesame::load {

void insist(bool holds, std::string_view otherwise) {
  if (!holds) throw std::runtime_error(std::string(otherwise));
}

Arguments::Arguments(std::span<char*> words) {
  for (const std::string word : words) {
    const std::size_t equals = word.find('=');
    insist(equals != std::string::npos, cat(quote(word), " is not NAME=VALUE"));
    values_[word.substr(0, equals)] = word.substr(equals + 1);
  }
}

const std::string& Arguments::text(const std::string& name) const {
  insist(has(name), cat(name, "= is missing"));
  return values_.at(name);
}

std::size_t Arguments::number(const std::string& name) const {
  const std::size_t value = parse_number(text(name)).value_or(0);
  insist(value > 0, cat(name, "= takes a number above zero"));
  return value;
}

}  // namespace sesame::load
