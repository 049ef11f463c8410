// Requests that arrived together and whose replies leave together, which saves system calls and wake-ups.
#pragma once

#include "services/runtime/handler.hpp"
#include "services/telemetry/audit_file.hpp"

namespace sesame::runtime {

// The most requests that one batch holds.
inline constexpr std::size_t kMaxBatchRequests = 16;

// A reply, with the position of its request in the batch.
struct NumberedReply {
  std::size_t number = 0;  // Of its request, in the batch.
  Secret reply;
};

// A reply that must not be sent until its audit line has been written.
struct UnrecordedReply {
  NumberedReply reply;
  telemetry::PendingAuditLine line;
};

// Writes the replies' audit lines, and returns the replies. A reply whose line could not be written is empty.
std::vector<NumberedReply> record_all(std::vector<UnrecordedReply> unrecorded);

// A request for the upstream daemon. `on_reply` is called once, with the reply or with a failure.
struct UpstreamRequest {
  Bytes text;
  std::function<void(const Result<Bytes>&)> on_reply;
};

// The state of a batch while a worker processes it.
struct Batch {
  // One request of the batch, and who sent it.
  struct Request {
    Bytes message;
    Peer peer;
  };

  // Passes the replies that are ready to `deliver`.
  void flush() {
    if (!replies.empty()) deliver(std::exchange(replies, {}));
  }

  std::vector<Request> requests;

  // This sends replies. It may be called several times for one batch.
  std::function<void(std::vector<NumberedReply>)> deliver;

  // This counts the requests that have been given to a handler.
  std::size_t begun = 0;

  // These replies, and the upstream requests below, have yet to be sent.
  std::vector<NumberedReply> replies;

  std::vector<UpstreamRequest> upstream_requests;
  Duration time_taken{};
  std::vector<UnrecordedReply> unrecorded;
};

// Returns whether a message is meant as a batch. Between two daemons a batch is one message on a stream, and
// its replies come in one or more. docs/formats.md has the layout.
bool is_batch(ByteView message);

// Encodes requests as one batch message.
Bytes encode_batch(const std::vector<UpstreamRequest>& upstream_requests);

// Returns the requests of a batch message. They borrow from `message`.
Result<std::vector<ByteView>> decode_batch(ByteView message);

// Encodes some of a batch's replies as one message.
Secret encode_replies(const std::vector<NumberedReply>& replies);

// Decodes a message that `encode_replies` made.
Result<std::vector<NumberedReply>> decode_replies(ByteView message);

}  // namespace sesame::runtime
