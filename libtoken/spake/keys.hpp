// What both sides of SPAKE derive (RFC 9588): the multiplier, the transcript hash and the keys K'[n].
#pragma once

#include "libtoken/kerberos/encryption.hpp"
#include "libtoken/spake/group.hpp"

namespace sesame::spake {

// Derives the bytes of the multiplier w from the client's long-term key.
Secret derive_multiplier(const Group& group, const krb::Key& initial_key);

// Starts the transcript hash with two encoded Messages. `support` is empty if the client sent none.
crypto::Sha256 start_transcript(ByteView support, ByteView challenge);

// Ends the transcript hash with the client's public value.
crypto::Sha256 finish_transcript(ByteView started, ByteView clients_value);

// All that the keys of one exchange depend on.
struct KeyInputs {
  const Group& group;
  const krb::Key& initial_key;
  ByteView multiplier;
  ByteView shared_element;
  crypto::Sha256 transcript;
  // This is the encoded KDC-REQ-BODY of the request that holds the response. Under FAST it is the inner one.
  ByteView request_body;
};

// K'[0] replaces the reply key, and K'[1] encrypts the response's second factor.
inline constexpr std::uint32_t kReplyKey = 0;
inline constexpr std::uint32_t kFactorKey = 1;

// Derives K'[n], which is of the initial key's type.
krb::Key derive_key(const KeyInputs& inputs, std::uint32_t n);

}  // namespace sesame::spake
