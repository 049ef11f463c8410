// Handing a ticket, with its session key, to somebody else: KRB-CRED (RFC 4120 §3.6).
#pragma once

#include "libtoken/kerberos/credential.hpp"

namespace sesame::krb {

// Encodes a KRB-CRED that holds the credential, encrypted under `key`.
Bytes forward_credential(const Credential& credential, const Key& key);

// Returns the first ticket in the message. Only the sender vouches for what the message says about it.
Result<Credential> receive_credential(ByteView message, const Key& key);

}  // namespace sesame::krb
