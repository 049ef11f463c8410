// Proving that a login by password came from the real KDC. Without this, somebody who can answer in the KDC's
// place could make a server believe any password.
#pragma once

#include "libtoken/client/acceptor.hpp"
#include "libtoken/client/login.hpp"

namespace sesame::client {

// Fails unless the keytab's key for the ticket's server opens it, and it holds the client and the session key
// that came with it.
Result<> verify_ticket(const krb::Keytab& keytab, const krb::Credential& ticket, const krb::Clock& clock);

// Gets a ticket with the login for a service that `verifier` admits and has a key for, and verifies it.
Result<> verify_login(const ClientSettings& settings, Login& login, const Acceptor& verifier);

}  // namespace sesame::client
