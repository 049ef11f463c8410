// Starting a Kerberos context: the initiator with her login, the acceptor with a keytab or through its PVF.
#pragma once

#include "libtoken/client/login.hpp"

namespace sesame::client {

struct Acceptor {
  std::optional<krb::Principal> name;  // If it accepts under one name only.
  std::optional<std::string> keytab;   // Otherwise KRB5_KTNAME, or /etc/krb5.keytab.
};

// The acceptor's name if its keytab has a key for that, or for an acceptor with no name the keytab's first.
Result<krb::Principal> service_in_keytab(const Acceptor& acceptor);

Result<Handshake> initiate_kerberos(const ClientSettings& settings, Login& login,
                                    const krb::Principal& target, std::uint32_t flags,
                                    const Bindings& bindings);

// With the keytab if that can be read and has the service's key, and otherwise through the PVF.
Result<Handshake> accept_kerberos(const ClientSettings& settings, ByteView token, const Acceptor& acceptor,
                                  const Bindings& bindings);

}  // namespace sesame::client
