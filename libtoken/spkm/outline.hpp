// What can be told of a token from its first fields, with no key and even if the rest is damaged (RFC 2025
// §6).
#pragma once

#include "libtoken/spkm/tokens.hpp"

namespace sesame::spkm {

// How much each of our ends adds to a context-id.
inline constexpr std::size_t kRandomSize = 16;

// The first fields of a token.
struct Outline {
  der::Oid mechanism;
  std::optional<TokenKind> kind;  // Absent for another mechanism too.
  std::optional<ByteView> context_id;
  std::optional<Versions> versions;  // Of a request.
  std::optional<bool> from_acceptor;

  // Returns §6.2's token_type, or 0.
  std::uint32_t type() const;
};

// Whether the identifier is that of SPKM-1 or SPKM-2.
bool is_spkm(der::Oid mechanism);

// Reads a token's first fields. Fails only if the framing cannot be read.
Result<Outline> outline_of(ByteView token);

}  // namespace sesame::spkm
