// Accepting a Kerberos context through this host's PVF.
#pragma once

#include "libbase/settings/client_settings.hpp"
#include "libtoken/context/security_context.hpp"
#include "libtoken/kerberos/principal.hpp"

namespace sesame::client {

// Has the PVF validate a first token, and makes the context. With a PVF of an earlier release the context has
// no details of its ticket, and DCE style is refused.
Result<Handshake> accept_kerberos_at_pvf(const ClientSettings& settings, ByteView token,
                                         const std::optional<krb::Principal>& acceptor,
                                         const Bindings& bindings);

}  // namespace sesame::client
