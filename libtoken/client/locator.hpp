// Finds a realm's servers in sesame.toml, then in krb5.conf, then in DNS. docs/finding-servers.md has the
// rules.
#pragma once

#include "libbase/settings/client_settings.hpp"
#include "libtoken/client/server_address.hpp"

namespace sesame::client {

// Returns the realm's servers of one kind, in the order in which to try them. Each says where it was found.
// The list is never empty: if nothing names a server, the failure is `bad_settings` for the settings' own
// realm and `wrong_realm` for another. It is `unreachable` if DNS was needed and did not answer.
Result<std::vector<ServerAddress>> find_servers(const ClientSettings& settings, std::string_view realm,
                                                ServerKind kind);

// Returns those of the servers that take a TCP connection, for a caller that needs one of its own.
Result<std::vector<Endpoint>> find_tcp_servers(const ClientSettings& settings, std::string_view realm,
                                               ServerKind kind);

// Returns the KDC proxies that sesame.toml lists.
std::vector<ServerAddress> listed_proxies(const ClientSettings& settings);

}  // namespace sesame::client
