#include "libtoken/spake/group.hpp"

namespace sesame::spake {

const Group* find_group(std::int32_t number) {
  const auto* found = std::ranges::find(kGroups, number, &Group::number);
  return found == kGroups.end() ? nullptr : *found;
}

}  // namespace sesame::spake
