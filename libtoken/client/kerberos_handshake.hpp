// Starting a Kerberos context: the initiator with her login, the acceptor with a keytab or through its PVF.
#pragma once

#include "libtoken/client/login.hpp"

namespace sesame::client {

// What an acceptor's credential says.
struct Acceptor {
  // This is set if the acceptor accepts under one name only.
  std::optional<krb::Principal> name;
  // Without this path, the keytab is KRB5_KTNAME or /etc/krb5.keytab.
  std::optional<std::string> keytab;
};

// Returns the acceptor's name if its keytab has a key for that name. For an acceptor with no name it returns
// the keytab's first.
Result<krb::Principal> service_in_keytab(const Acceptor& acceptor);

// Gets a ticket for the target, and makes a context and its first token.
Result<Handshake> initiate_kerberos(const ClientSettings& settings, Login& login,
                                    const krb::Principal& target, std::uint32_t flags,
                                    const Bindings& bindings);

// Accepts a first token with the keytab if that can be read and has the service's key, and otherwise through
// the PVF.
Result<Handshake> accept_kerberos(const ClientSettings& settings, ByteView token, const Acceptor& acceptor,
                                  const Bindings& bindings);

}  // namespace sesame::client
