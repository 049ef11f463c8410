#include "libbase/der/writer.hpp"

#include <array>

namespace sesame::der {

void Writer::prepend(ByteView bytes) {
  size_ += bytes.size();
  if (!buffer_.empty()) std::ranges::copy(bytes, buffer_.last(size_).begin());
}

void Writer::prepend_header(Tag tag, std::size_t length) {
  std::array<std::uint8_t, 2 + sizeof length> header{};
  std::size_t start = header.size();
  if (length < 0x80) {
    header[--start] = static_cast<std::uint8_t>(length);
  } else {
    for (; length != 0; length >>= 8U) header[--start] = static_cast<std::uint8_t>(length);
    const std::size_t octets = header.size() - start;
    header[--start] = static_cast<std::uint8_t>(0x80 + octets);
  }
  header[--start] = tag;
  prepend(ByteView(header).subspan(start));
}

void Writer::prepend_element(Tag tag, ByteView contents) {
  prepend(contents);
  prepend_header(tag, contents.size());
}

}  // namespace sesame::der
