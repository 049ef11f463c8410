// Encryption whose integrity check also covers data that is not sent, as MIT, Heimdal and Windows do it.
#pragma once

#include "libtoken/context/iov_context.hpp"
#include "libtoken/kerberos/encryption.hpp"

namespace sesame::krb {

// These do as `Cipher::encrypt` and `Cipher::decrypt` do, but the MAC is taken with the sign-only data put in
// at their positions, which must lie within the plaintext.
Bytes encrypt_with_sign_only(Cipher& cipher, crypto::Parts plaintext, SignOnlyList sign_only,
                             ByteView heading);
Result<Secret> decrypt_with_sign_only(Cipher& cipher, ByteView ciphertext, SignOnlyList sign_only);

}  // namespace sesame::krb
