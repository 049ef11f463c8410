#include "libbase/der/writer.hpp"

namespace sesame::der {

void Writer::prepend_header(Tag tag, std::size_t length) {
  if (length >= 0x80) [[unlikely]] {
    prepend_long_header(tag, length);
    return;
  }
  size_ += 2;
  if (size_ > buffer_.size()) return;
  const MutableBytes header = buffer_.last(size_);
  header[0] = tag;
  header[1] = static_cast<std::uint8_t>(length);
}

void Writer::prepend_number(Tag tag, std::uint64_t bits, std::size_t count) {
  size_ += count;
  if (size_ <= buffer_.size()) {
    const MutableBytes octets = buffer_.last(size_).first(count);
    for (std::size_t i = count; i > 0; --i, bits >>= 8U) octets[i - 1] = static_cast<std::uint8_t>(bits);
  }
  prepend_header(tag, count);
}

void Writer::prepend_long_header(Tag tag, std::size_t length) {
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
