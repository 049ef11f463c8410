// Asks one server whether it is there, for `sesame doctor`.
#pragma once

#include "libtoken/client/locator.hpp"

namespace sesame::client {

// Fails unless this one server of those that `find_servers` returns gives an answer. A KDC is sent a login
// request with no proof, for a name that no account can have, so nothing counts towards a lockout. A KDC's
// answer has the time by its clock, which is returned. Of a server on TCP that is no KDC, only a connection
// is asked.
Result<std::optional<Instant>> probe_server(const ClientSettings& settings, std::string_view realm,
                                            ServerKind kind, const ServerAddress& server);

}  // namespace sesame::client
