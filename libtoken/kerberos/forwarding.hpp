// Handing a ticket, with its session key, to somebody else: KRB-CRED (RFC 4120 §3.6).
#pragma once

#include "libtoken/kerberos/credential.hpp"

namespace sesame::krb {

Bytes forward_credential(const Credential& credential, const Key& key);

// The first ticket in the message. All that is said of it is the sender's word.
Result<Credential> receive_credential(ByteView message, const Key& key);

}  // namespace sesame::krb
