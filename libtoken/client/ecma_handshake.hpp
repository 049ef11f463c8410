// Starting an ECMA-235 context: the initiator with her login, the acceptor through its PVF.
#pragma once

#include "libtoken/client/acceptor.hpp"
#include "libtoken/client/context_lifetime.hpp"
#include "libtoken/client/initiator.hpp"
#include "libtoken/client/login.hpp"
#include "libtoken/ecma/first_token.hpp"

namespace sesame::client {

// Gets a key block and PACs for the target, and makes a context and its first token.
Result<Handshake> initiate_ecma(const ClientSettings& settings, const Initiator& who,
                                const krb::Principal& target, std::uint32_t flags, const Bindings& bindings,
                                const ecma::Mechanism& mechanism = ecma::Mechanism::by_default(),
                                const WantedLifetime& lifetime = std::nullopt);

// Has the PVF validate a first token, and makes the acceptor's context. Without `acceptor`, the token may be
// for any application that the PVF lets this process accept for.
Result<Handshake> accept_ecma(const ClientSettings& settings, ByteView token,
                              const std::optional<krb::Principal>& acceptor, const Bindings& bindings);

// Does the same for an acceptor whose name may stand for several services.
Result<Handshake> accept_ecma_as(const ClientSettings& settings, ByteView token, const Acceptor& acceptor,
                                 const Bindings& bindings);

}  // namespace sesame::client
