// What the client's AS and TGS exchanges have in common (RFC 4120 §5.4).
#pragma once

#include "libtoken/kerberos/credential.hpp"

namespace sesame::client {

// A request's nonce has this many bits, so that it is the same number whether signed or unsigned.
inline constexpr unsigned kNonceBits = 31;

// Returns the numbers of the encryption types that we support, in the order of our preference.
std::vector<std::int32_t> every_enctype();

// Returns the failure for a reply that does not answer the request that was sent.
Failure not_ours();

// The ticket in a reply, and the padata and `key-expiration` of the reply's encrypted part.
struct Granted {
  krb::Credential credential;
  std::optional<krb::MethodData> padata;
  std::optional<Instant> key_expires;
};

// Decrypts a reply, and checks that it repeats the request's nonce.
Result<Granted> open_reply(const krb::KdcReply& reply, const krb::Key& key, krb::Usage usage,
                           std::int64_t nonce);

}  // namespace sesame::client
