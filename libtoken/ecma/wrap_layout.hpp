// Where the message lies in a WrapToken, and how a token binds sign-only data. See docs/formats.md.
#pragma once

#include "libtoken/context/iov_context.hpp"
#include "libtoken/ecma/mechanism.hpp"
#include "libtoken/ecma/tokens.hpp"

namespace sesame::ecma {

// Returns the size of the mechanism's seal of a message that is not encrypted with AES-GCM.
std::size_t seal_size_of(const Mechanism& mechanism);

// Returns the layout of the token that has `header`, which holds no data, and a message of this size. The
// message, or as many of the ciphertext's last bytes, ends where the direction indicator begins.
WrapLayout layout_of(const Mechanism& mechanism, const MessageContents& header, std::size_t message_size,
                     WrapForm form);

// Returns what a seal covers after the token's contents: for each item its position and its length, in eight
// bytes each, and then the item. The contents are one DER element, so nothing can pass from one to the other.
Bytes encode_sign_only(SignOnlyList list, std::size_t message_size);

// Says whether a token begins with its trailer, as one does that was made with no TRAILER buffer.
inline bool begins_with_trailer(ByteView token) {
  return !token.empty() && token.front() == der::context(4);
}

// Returns such a token with its trailer back at the end.
Result<Bytes> with_trailer_last(ByteView token);

}  // namespace sesame::ecma
