// The PlainKey that a signed key block carries for its recipient (ECMA-235 §5.3.4).
#pragma once

#include "libbase/crypto/signature.hpp"
#include "libtoken/ecma/mechanism.hpp"
#include "libtoken/kerberos/encryption.hpp"

namespace sesame::ecma {

// Encodes a key with the hash that ties it to its sender, so that another cannot pass the ciphertext off as
// its own. `sender` is a DER Name.
Secret plain_key(const Mechanism& mechanism, ByteView key, ByteView sender);

// Decrypts a PlainKey of that sender's, and gives the same error whatever is wrong with it. If the key opens
// a ticket, it must be of `ticket_type`. Otherwise it has 32 bytes, or in a legacy profile 16 too. A profile
// of DES also takes a key of that cipher, whose SHA-256 then serves as the basic key.
Result<krb::Key> open_plain_key(const Mechanism& mechanism, const crypto::PrivateKey& own,
                                ByteView ciphertext, ByteView sender, const krb::Enctype* ticket_type);

}  // namespace sesame::ecma
