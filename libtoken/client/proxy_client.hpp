// The client's side of the KDC proxy protocol (MS-KKDCP §3.1): one message in one HTTPS request.
#pragma once

#include "libbase/settings/client_settings.hpp"
#include "libtoken/client/server_address.hpp"
#include "libtoken/client/stream.hpp"

namespace sesame::client {

// Sends a message for `realm` through a proxy, and returns the reply. Nothing is sent unless the proxy's
// certificate is for its host, and comes from `proxy_authority`, or else from the realm's `http_anchors`, or
// else from the domain's authority or one of the system's.
Result<Secret> ask_through_proxy(const ClientSettings& settings, std::string_view realm,
                                 const ServerAddress& proxy, ByteView message, Deadline deadline);

// Returns the reply in a proxy's HTTP response, or nothing if more of the response is needed.
Result<std::optional<ByteView>> read_proxy_response(ByteView response);

}  // namespace sesame::client
