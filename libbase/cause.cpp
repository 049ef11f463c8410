#include "libbase/cause.hpp"

#include <algorithm>
#include <array>

#include "libbase/causes/all.hpp"

namespace sesame {
namespace {

#define SESAME_LIST_CAUSE(name) cause::name,
constexpr std::array kCauses{SESAME_CAUSES(SESAME_LIST_CAUSE)};
#undef SESAME_LIST_CAUSE

}  // namespace

Cause cause_named(std::string_view name) {
  const auto* found = std::ranges::find(kCauses, name, [](Cause each) { return name_of(each); });
  return found == kCauses.end() ? cause::refused_by_peer : *found;
}

}  // namespace sesame
