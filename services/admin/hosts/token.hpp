// The token of an invitation, which is all that a new host needs to join.
#pragma once

#include "libbase/crypto/certificate.hpp"
#include "libbase/endpoint.hpp"

namespace sesame::admin {

// Its text is "sesame-join-1/REALM/HOST/ADDRESS,.../PIN/SECRET", with the last two in hexadecimal.
struct JoinToken {
  // The pin and the secret each have this many bytes.
  static constexpr std::size_t kValueSize = 32;

  std::string realm;
  std::string host;
  std::vector<Endpoint> servers;  // These are the administration servers.
  Bytes pin;                      // This is `pin_of` the domain's authority.
  Secret secret;

  // Reads a token, with any white space around it. A failure never quotes the text.
  static Result<JoinToken> parse(std::string_view text);

  // Returns the line that `parse` reads.
  std::string text() const;

  // Returns the key that the host shares with the store. The secret cannot be told from it.
  Secret key() const;
};

// Returns the SHA-256 of the certificates of an authority's file, one after the other as DER.
Bytes pin_of(const std::vector<crypto::Certificate>& authority);

}  // namespace sesame::admin
