// RFC 4121's wrap token with confidentiality (§4.2.6.2).
#pragma once

#include "libtoken/kerberos/encryption.hpp"

namespace sesame::krb {

enum class Sender : std::uint8_t { initiator, acceptor };

Bytes wrap(const Key& key, Sender sender, std::uint64_t sequence_number, ByteView message);

// Fails unless the token is from that sender and has that number.
Result<Secret> unwrap(const Key& key, Sender sender, std::uint64_t sequence_number, ByteView token);

}  // namespace sesame::krb
