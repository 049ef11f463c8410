// Keeps a daemon's copy of the LDAP store fresh, by following one server's changes (RFC 4533).
#pragma once

#include <stop_token>

#include "services/store/ldap/live_copy.hpp"

namespace sesame::store {

// Feeds the copy from the first server that will do, and from the next when that fails, until it is stopped.
void run_feed(LiveCopy& copy, const Settings::LdapStore& servers, const std::string& realm,
              const std::stop_token& stop);

}  // namespace sesame::store
