// Which realm a host's services are in.
#pragma once

#include "libbase/settings/client_settings.hpp"

namespace sesame::client {

// Returns the realm that [domain_realm] in krb5.conf gives a host, or else the default realm, whose KDC may
// refer the client to another. The host of this machine's PVF is always in the default realm. `host` is in
// lower case and may end in ":port". DNS is never asked.
std::string realm_of_host(const ClientSettings& settings, std::string_view host);

}  // namespace sesame::client
