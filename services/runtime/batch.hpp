// The messages in which one daemon passes several requests to another, and gets their replies.
// docs/formats.md has the layout.
#pragma once

#include "libbase/result.hpp"
#include "libbase/secret.hpp"

namespace sesame::runtime {

// The most requests that one batch holds.
inline constexpr std::size_t kMaxBatchRequests = 16;

// A reply, with the position of its request in the batch.
struct NumberedReply {
  std::size_t number = 0;
  Secret reply;
};

// Returns whether a message is meant as a batch. A batch is one message on a stream, and its replies come in
// one or more.
bool is_batch(ByteView message);

// Encodes requests as one batch message.
Bytes encode_batch(const std::vector<ByteView>& requests);

// Returns the requests of a batch message. They borrow from `message`.
Result<std::vector<ByteView>> decode_batch(ByteView message);

// Encodes some of a batch's replies as one message.
Secret encode_replies(const std::vector<NumberedReply>& replies);

// Decodes a message that `encode_replies` made.
Result<std::vector<NumberedReply>> decode_replies(ByteView message);

}  // namespace sesame::runtime
