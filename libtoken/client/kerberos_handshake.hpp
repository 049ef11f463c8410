// Starting a Kerberos context: the initiator with her login, the acceptor with a keytab or through its PVF.
#pragma once

#include "libtoken/client/acceptor.hpp"
#include "libtoken/client/context_lifetime.hpp"

namespace sesame::client {

// Gets a ticket for the target, and makes a context and its first token.
Result<Handshake> initiate_kerberos(const ClientSettings& settings, Login& login,
                                    const krb::Principal& target, std::uint32_t flags,
                                    const Bindings& bindings, const WantedLifetime& lifetime = std::nullopt);

// Accepts a first token with the keytab if that can be read and has the service's key, and otherwise through
// the PVF.
Result<Handshake> accept_kerberos(const ClientSettings& settings, ByteView token, const Acceptor& acceptor,
                                  const Bindings& bindings);

}  // namespace sesame::client
