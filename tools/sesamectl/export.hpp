// `sesamectl export`: the store as a domain.toml that would change nothing if it were applied.
#pragma once

#include "libbase/settings/settings.hpp"

namespace sesame::admin {

Result<std::string> export_policy(const Settings& settings);

}  // namespace sesame::admin
