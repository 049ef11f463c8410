// What a security context offers to the calls that take a list of buffers, or associated data.
#pragma once

#include "libtoken/context/security_context.hpp"

namespace sesame {

// Bytes that a token protects without carrying them.
struct SignOnly {
  // This many bytes of the message come before them. A greater number stands for the whole message.
  std::size_t position = 0;
  ByteView bytes;
};

// The sign-only data of one message, in the order of their positions.
using SignOnlyList = std::span<const SignOnly>;

// Returns the list with no position beyond the end of a message of this size.
std::vector<SignOnly> within_message(SignOnlyList list, std::size_t message_size);

// Returns `bytes` with the sign-only data put in. The positions count from `start`, and lie within `bytes`.
Secret interleave(ByteView bytes, SignOnlyList list, std::size_t start = 0);

// The kind of wrap token that a caller wants.
struct WrapForm {
  bool encrypt = false;
  // Without a trailer, all that is not the message comes before the message.
  bool has_trailer = true;
};

// How a wrap token lies around its message, which keeps its length when it is encrypted.
struct WrapLayout {
  std::size_t header_size = 0;
  std::size_t trailer_size = 0;
  bool is_encrypted = false;
};

// A message that was taken out of a wrap token, and a place in the token at which it fits.
struct LocatedMessage : Unwrapped {
  std::size_t offset = 0;
};

// Fails if the caller has room for a message, and the token's message is of another size.
Result<> check_message_size(std::size_t size, std::optional<std::size_t> room);

// A SecurityContext has this interface too if its tokens can be cut into a header, the message and a trailer.
class IovContext {
 public:
  IovContext() = default;
  IovContext(const IovContext&) = delete;
  IovContext& operator=(const IovContext&) = delete;
  virtual ~IovContext() = default;

  // These two describe the token that the context would make next, and change nothing.
  virtual Result<WrapLayout> wrap_layout(std::size_t message_size, WrapForm form) const = 0;
  virtual Result<std::size_t> mic_size() const = 0;

  // Makes a wrap token. With no sign-only data, `SecurityContext::unwrap` takes it.
  virtual Result<Bytes> wrap_iov(ByteView message, SignOnlyList sign_only, WrapForm form, Instant now) = 0;

  // Verifies a wrap token of any form. If `room` is set, the message must be of that size.
  virtual Result<LocatedMessage> unwrap_iov(ByteView token, SignOnlyList sign_only,
                                            std::optional<std::size_t> room, Instant now) = 0;
};

}  // namespace sesame
