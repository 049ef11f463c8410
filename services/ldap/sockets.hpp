// TCP connections for libldap. Left to itself, it either tries only a host's first address, or sets no time
// limit on the TLS handshake.
#pragma once

#include <functional>

#include "libbase/endpoint.hpp"
#include "libbase/time.hpp"

namespace sesame::ldap {

// Connects to the server's addresses in turn, until `use` succeeds with a socket. The socket blocks, but no
// call on it waits for longer than `timeout`. A failure says what became of each address.
Result<> try_each_address(const Endpoint& server, Seconds timeout,
                          const std::function<Result<>(Descriptor)>& use);

}  // namespace sesame::ldap
