#include "services/runtime/batch.hpp"

namespace sesame::runtime {
namespace {

// No request of Kerberos or of ours begins so. The digit is the format's version.
constexpr std::string_view kBatchHeading = "batch1";

void write_lines_in(const std::shared_ptr<AuditFile>& file, std::vector<NumberedReply>& replies) {
  std::string lines;
  lines.reserve(replies.size() * replies.front().line.text.size());
  for (const NumberedReply& each : replies) {
    if (each.line.file == file) lines += each.line.text;
  }
  const bool is_written = file->append(std::move(lines)).has_value();
  for (NumberedReply& each : replies) {
    if (each.line.file != file) continue;
    each.line.file = nullptr;
    if (!is_written) each.reply = Secret();
  }
}

}  // namespace

void Batch::flush() {
  // After a reload, the later lines are for another file.
  for (const NumberedReply& each : replies) {
    if (const std::shared_ptr<AuditFile> file = each.line.file) write_lines_in(file, replies);
  }
  if (!replies.empty()) deliver(std::exchange(replies, {}));
}

bool is_batch(ByteView message) {
  return text_of(message).starts_with(kBatchHeading);
}

Bytes encode_batch(const std::vector<Question>& questions) {
  Bytes message = to_bytes(bytes_of(kBatchHeading));
  for (const Question& question : questions) {
    append_big_endian(message, static_cast<std::uint32_t>(question.text.size()));
    append(message, question.text);
  }
  return message;
}

Result<std::vector<ByteView>> decode_batch(ByteView message) {
  ByteCursor in(message);
  in.take(kBatchHeading.size());
  std::vector<ByteView> requests;
  while (!in.rest().empty()) {
    if (requests.size() == kMostInBatch) {
      return fail(Cause::limit_exceeded, "a batch holds at most ", kMostInBatch, " requests");
    }
    requests.push_back(in.counted<std::uint32_t>());
  }
  if (in.overran() || requests.empty()) return fail(Cause::malformed, "the batch is cut short");
  return requests;
}

Secret encode_replies(const std::vector<NumberedReply>& replies) {
  Secret message;
  for (const auto& [number, reply, line] : replies) {
    message.append_big_endian(static_cast<std::uint8_t>(number));
    message.append_counted<std::uint32_t>(reply.view());
  }
  return message;
}

Result<std::vector<NumberedReply>> decode_replies(ByteView message) {
  ByteCursor in(message);
  std::vector<NumberedReply> replies;
  while (!in.rest().empty() && replies.size() < kMostInBatch) {
    replies.push_back({in.big_endian<std::uint8_t>(), Secret::copy_of(in.counted<std::uint32_t>())});
  }
  if (in.overran() || !in.rest().empty() || replies.empty()) {
    return fail(Cause::malformed, "its answer is not that to a batch");
  }
  return replies;
}

}  // namespace sesame::runtime
