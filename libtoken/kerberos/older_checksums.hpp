// Checking the older types of checksum that some peers still send beside an AES key. We never make one.
#pragma once

#include "libtoken/kerberos/encryption.hpp"

namespace sesame::krb {

// Verifies a checksum of the key's own type, or the HMAC-MD5 that Windows makes with a key of any type.
Result<> verify_keyed_checksum(const Key& key, Usage usage, ByteView message, const Checksum& checksum);

// Verifies that a checksum is that of an empty message. It may also be a plain MD5 or SHA-1 hash, so it must
// have come inside an encrypted message.
Result<> verify_checksum_of_nothing(const Key& key, Usage usage, const Checksum& checksum);

}  // namespace sesame::krb
