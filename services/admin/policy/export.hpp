// The operation that writes the stored policy as a domain.toml.
#pragma once

#include "services/admin/session.hpp"

namespace sesame::admin {

// Returns a domain.toml that would change nothing if it were applied.
Result<std::string> export_policy(AdminSession& session);

}  // namespace sesame::admin
