#include "libtoken/context/iov_context.hpp"

namespace sesame {

std::vector<SignOnly> within_message(SignOnlyList list, std::size_t message_size) {
  std::vector<SignOnly> placed(list.begin(), list.end());
  for (SignOnly& each : placed) each.position = std::min(each.position, message_size);
  return placed;
}

Secret interleave(ByteView bytes, SignOnlyList list, std::size_t start) {
  std::size_t size = bytes.size();
  for (const SignOnly& each : list) size += each.bytes.size();
  Secret whole(size);
  MutableBytes rest = whole.span();
  ByteCursor in(bytes);
  std::size_t taken = 0;
  for (const SignOnly& each : list) {
    rest = copy_bytes(in.take(start + each.position - taken), rest);
    rest = copy_bytes(each.bytes, rest);
    taken = start + each.position;
  }
  copy_bytes(in.rest(), rest);
  return whole;
}

Result<> check_message_size(std::size_t size, std::optional<std::size_t> room) {
  if (!room || size == *room) return {};
  return fail(cause::malformed, "the token's message has ", size, " bytes, but the DATA buffers have ",
              *room);
}

}  // namespace sesame
