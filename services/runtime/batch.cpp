#include "services/runtime/batch.hpp"

namespace sesame::runtime {
namespace {

// No request of Kerberos or of ours begins with these bytes. The digit is the format's version.
constexpr std::string_view kBatchHeading = "batch1";

}  // namespace

bool is_batch(ByteView message) {
  return text_of(message).starts_with(kBatchHeading);
}

Bytes encode_batch(const std::vector<ByteView>& requests) {
  std::size_t size = kBatchHeading.size();
  for (const ByteView request : requests) size += sizeof(std::uint32_t) + request.size();
  Bytes message;
  message.reserve(size);
  append(message, bytes_of(kBatchHeading));
  for (const ByteView request : requests) {
    append_big_endian(message, static_cast<std::uint32_t>(request.size()));
    append(message, request);
  }
  return message;
}

Result<std::vector<ByteView>> decode_batch(ByteView message) {
  ByteCursor in(message);
  in.take(kBatchHeading.size());
  std::vector<ByteView> requests;
  requests.reserve(kMaxBatchRequests);
  while (!in.rest().empty()) {
    if (requests.size() == kMaxBatchRequests) {
      return fail(cause::limit_exceeded, "a batch holds at most ", kMaxBatchRequests, " requests");
    }
    requests.push_back(in.counted<std::uint32_t>());
  }
  if (in.overran() || requests.empty()) return fail(cause::malformed, "the batch is cut short");
  return requests;
}

Secret encode_replies(const std::vector<NumberedReply>& replies) {
  constexpr std::size_t kHeaderSize = sizeof(std::uint8_t) + sizeof(std::uint32_t);
  std::size_t size = 0;
  for (const NumberedReply& each : replies) size += kHeaderSize + each.reply.size();
  Secret message(size);
  MutableBytes rest = message.span();
  for (const auto& [number, reply] : replies) {
    rest.front() = static_cast<std::uint8_t>(number);
    store_big_endian(static_cast<std::uint32_t>(reply.size()), rest.subspan(1));
    rest = copy_bytes(reply.view(), rest.subspan(kHeaderSize));
  }
  return message;
}

Result<std::vector<NumberedReply>> decode_replies(ByteView message) {
  ByteCursor in(message);
  std::vector<NumberedReply> replies;
  replies.reserve(kMaxBatchRequests);
  while (!in.rest().empty() && replies.size() < kMaxBatchRequests) {
    replies.push_back({in.big_endian<std::uint8_t>(), Secret::copy_of(in.counted<std::uint32_t>())});
  }
  if (in.overran() || !in.rest().empty() || replies.empty()) {
    return fail(cause::malformed, "its answer is not that to a batch");
  }
  return replies;
}

}  // namespace sesame::runtime
