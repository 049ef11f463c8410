#include "libbase/cause.hpp"

#include <algorithm>
#include <array>

namespace sesame {
namespace {

#define SESAME_NAME(name) std::string_view(#name),
constexpr std::array kNames{SESAME_CAUSES(SESAME_NAME)};
#undef SESAME_NAME

}  // namespace

std::string_view name_of(Cause cause) {
  return kNames.at(static_cast<std::size_t>(cause));
}

Cause cause_named(std::string_view name) {
  const auto* found = std::ranges::find(kNames, name);
  return found == kNames.end() ? Cause::refused_by_peer : static_cast<Cause>(found - kNames.begin());
}

}  // namespace sesame
