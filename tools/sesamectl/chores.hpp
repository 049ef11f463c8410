// What `sesamectl maintain` does besides rotating keys.
#pragma once

#include "tools/operations/maintain.hpp"

namespace sesame::admin {

std::vector<operations::Chore> chores();

}  // namespace sesame::admin
