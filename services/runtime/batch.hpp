// Requests that arrived together and whose replies leave together, which saves system calls and wake-ups.
#pragma once

#include "services/runtime/audit_file.hpp"
#include "services/runtime/handler.hpp"

namespace sesame::runtime {

inline constexpr std::size_t kMaxBatchRequests = 16;

struct NumberedReply {
  std::size_t number = 0;  // Of its request, in the batch.
  Secret reply;
};

struct UnrecordedReply {
  NumberedReply reply;
  PendingAuditLine line;
};

// Writes their lines, and returns the replies. One whose line could not be written is empty.
std::vector<NumberedReply> record_all(std::vector<UnrecordedReply> owing);

// A request for the upstream daemon. `hear` is called once.
struct Question {
  Bytes text;
  std::function<void(const Result<Bytes>&)> hear;
};

struct Batch {
  struct Request {
    Bytes message;
    Peer peer;
  };

  void flush() {
    if (!replies.empty()) deliver(std::exchange(replies, {}));
  }

  std::vector<Request> requests;
  std::function<void(std::vector<NumberedReply>)> deliver;
  std::size_t begun = 0;
  std::vector<NumberedReply> replies;  // These two have yet to leave.
  std::vector<Question> questions;
  Duration time_taken{};
  std::vector<UnrecordedReply> unrecorded;
};

// Between two daemons a batch is one message on a stream, and its replies come in one or more.
// docs/formats.md has the layout.
bool is_batch(ByteView message);
Bytes encode_batch(const std::vector<Question>& questions);
Result<std::vector<ByteView>> decode_batch(ByteView message);
Secret encode_replies(const std::vector<NumberedReply>& replies);
Result<std::vector<NumberedReply>> decode_replies(ByteView message);

}  // namespace sesame::runtime
