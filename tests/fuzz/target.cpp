#include "tests/fuzz/target.hpp"

#include <stdexcept>

#include "tests/fuzz/edits.hpp"

namespace sesame::fuzz {

void insist(bool holds, std::string_view claim) {
  if (!holds) throw std::logic_error(cat("it is not so that ", claim));
}

void insist_harmless(std::string_view shown) {
  std::string text(shown);
  std::erase(text, '\n');
  if (printable(text) != text) insist(false, cat("this is harmless to a terminal: ", printable(shown)));
}

void Target::add(std::string name, ByteView genuine, std::function<Result<>(ByteView)> feed) {
  entrances_.push_back({std::move(name), to_bytes(genuine), std::move(feed)});
}

void Target::add_changing(std::string name, std::function<Result<>(ByteView)> feed) {
  entrances_.push_back({std::move(name), {}, std::move(feed), true});
}

Result<> Target::run(ByteView input) const {
  ByteCursor in(input);
  const Entrance& entrance = entrances_.at(in.big_endian<std::uint8_t>() % entrances_.size());
  const bool is_verbatim = in.big_endian<std::uint8_t>() == kVerbatim || entrance.takes_changes;
  // A block of exactly the message's size, so that a sanitizer sees any read past it.
  const Bytes message = is_verbatim ? to_bytes(in.rest()) : to_bytes(edited(entrance.genuine, in.rest()));
  Result<> outcome = entrance.feed(message).within(entrance.name);
  if (!outcome) insist_harmless(outcome.error().message);
  return outcome;
}

}  // namespace sesame::fuzz
