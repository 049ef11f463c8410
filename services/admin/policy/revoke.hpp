// The operation that ends all the logins and PACs that an account has so far.
#pragma once

#include "services/admin/session.hpp"

namespace sesame::admin {

// Whose credentials were revoked, and the time before which they were issued.
struct RevokedAccount {
  std::string name;
  Instant before;
};

// Revokes them, and waits up to a second so that a login that follows is not revoked too.
Result<RevokedAccount> revoke(AdminSession& session, const std::string& name);

}  // namespace sesame::admin
