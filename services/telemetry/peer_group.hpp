// Which addresses count as one peer when refusals are summarised and when a worker is shared out.
#pragma once

#include <string>
#include <string_view>

namespace sesame::telemetry {

// Takes a `Peer::address`, and returns the IPv4 address without its port, the IPv6 address's /64, or the
// local user without its process.
std::string peer_group(std::string_view address);

}  // namespace sesame::telemetry
