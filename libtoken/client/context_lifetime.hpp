// Making a context end when its initiator asks it to.
#pragma once

#include "libtoken/client/login.hpp"

namespace sesame::client {

// The longest that an initiator wants a context to last. Nothing means as long as her credentials allow.
using WantedLifetime = std::optional<Seconds>;

// Returns the earlier of `latest` and the end of the lifetime, by this host's clock.
Instant end_of_context(const WantedLifetime& lifetime, Instant latest);

// No first token carries a lifetime, so an acceptor learns it only from the ticket. This gets a ticket like
// `usual` that ends with the lifetime, and does not cache it. It returns nothing if `usual` is short enough
// or the KDC gives no other.
std::optional<krb::Credential> shorter_ticket(const ClientSettings& settings, const Login& login,
                                              const krb::Credential& usual, const WantedLifetime& lifetime);

}  // namespace sesame::client
