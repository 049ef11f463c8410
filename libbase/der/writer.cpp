#include "libbase/der/writer.hpp"

#include <array>

namespace sesame::der {

void Writer::prepend_header(Tag tag, std::size_t length) {
  if (length < 0x80) {
    prepend(std::array{tag, static_cast<std::uint8_t>(length)});
    return;
  }
  const std::size_t before = size_;
  for (; length != 0; length >>= 8U) prepend_octet(length);
  prepend_octet(0x80 + size_ - before);
  prepend_octet(tag);
}

void Writer::prepend_element(Tag tag, ByteView contents) {
  prepend(contents);
  prepend_header(tag, contents.size());
}

}  // namespace sesame::der
