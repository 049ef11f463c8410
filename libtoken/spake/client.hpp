// The client's side of SPAKE (RFC 9588). She sends `support_message`, gets error 91 with a challenge and a
// cookie, and sends the cookie back with what `respond` makes. That error has ETYPE-INFO2 only if her request
// had no cookie.
#pragma once

#include "libtoken/kerberos/encryption.hpp"
#include "libtoken/spake/group.hpp"
#include "libtoken/spake/messages.hpp"

namespace sesame::spake {

// The groups that a client has, in the order of her preference.
using Groups = std::span<const Group* const>;

// Returns the value of the PA-SPAKE that lists her groups.
Bytes support_message(Groups groups = kGroups);

// A client's answer to a challenge.
struct Answer {
  // This is the value of the next request's PA-SPAKE.
  Bytes message;
  // This key replaces the long-term key as the reply key.
  krb::Key reply_key;
};

// Answers `challenge`, the value of the AS's PA-SPAKE. `support` is what she sent, or is empty if the AS
// challenged her unasked. `request_body` is the encoded body of the request that will hold the answer. It
// fails with `weak_group` if the group is not one of ours. Once she has sent the answer she must not fall
// back to a timestamp, which would give an eavesdropper something to guess at.
Result<Answer> respond(const krb::Key& initial_key, ByteView support, ByteView challenge,
                       ByteView request_body, Groups groups = kGroups);

}  // namespace sesame::spake
