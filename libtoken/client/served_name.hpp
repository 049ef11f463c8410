// Finding out under which names this host's PVF serves the process.
#pragma once

#include "libtoken/client/kerberos_handshake.hpp"

namespace sesame::client {

// Fails unless the PVF would log in as this service for the process. A PVF whose socket is there is given a
// few seconds to start.
Result<> check_served_initiator(const ClientSettings& settings, const krb::Principal& name);

// Fails unless the PVF would accept for the process, or `takes_keytab` and the keytab has a key. On a host
// that has a PVF it also passes while that does not answer. It returns a name under which the process
// accepts, if it can learn one.
Result<std::optional<krb::Principal>> check_acceptor(const ClientSettings& settings, const Acceptor& acceptor,
                                                     bool takes_keytab);

// Returns the one name that the PVF is to insist on for a token, or nothing if the acceptor has no name. For
// an acceptor of any host, that is the service which `target` reads from the token. A token for another
// service is refused here, so the PVF never begins a session or a delegation for it.
Result<std::optional<krb::Principal>> name_to_accept_under(
    const ClientSettings& settings, const Acceptor& acceptor,
    const std::function<Result<krb::Principal>()>& target);

}  // namespace sesame::client
