#include "libbase/der/writer.hpp"

#include <bit>

namespace sesame::der {
namespace {

// Fills `out` with a tag, the octet `second`, and as many of the low octets of `bits` as there is room for.
void fill(MutableBytes out, Tag tag, std::size_t second, std::uint64_t bits) {
  if (out.size() < 2) return;
  out[0] = tag;
  out[1] = static_cast<std::uint8_t>(second);
  for (std::size_t i = out.size() - 1; i > 1; --i, bits >>= 8U) out[i] = static_cast<std::uint8_t>(bits);
}

}  // namespace

void Writer::prepend_number(Tag tag, std::uint64_t bits, std::size_t count) {
  fill(claim(2 + count), tag, count, bits);
}

void Writer::prepend_long_header(Tag tag, std::size_t length) {
  const std::size_t count = (static_cast<std::size_t>(std::bit_width(length)) + 7) / 8;
  fill(claim(2 + count), tag, 0x80 + count, length);
}

void Writer::prepend_element(Tag tag, ByteView contents) {
  prepend(contents);
  prepend_header(tag, contents.size());
}

}  // namespace sesame::der
