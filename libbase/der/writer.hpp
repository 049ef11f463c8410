// Writes DER from its end to its start, so that every length is known by the time it is needed.
#pragma once

#include "libbase/bytes.hpp"
#include "libbase/der/tag.hpp"

namespace sesame::der {

// It fills the end of its buffer. Once that is outgrown it only measures.
class Writer {
 public:
  explicit Writer(MutableBytes buffer) : buffer_(buffer) {}

  std::size_t size() const { return size_; }

  void prepend(ByteView bytes) {
    if (const MutableBytes room = claim(bytes.size()); !room.empty()) copy_bytes(bytes, room);
  }

  void prepend_header(Tag tag, std::size_t length) {
    if (length >= 0x80) {
      prepend_long_header(tag, length);
    } else if (const MutableBytes header = claim(2); !header.empty()) {
      header[0] = tag;
      header[1] = static_cast<std::uint8_t>(length);
    }
  }
  void prepend_element(Tag tag, ByteView contents);

  // An element whose contents are the last `count` octets of `bits`, of which there are at most eight.
  void prepend_number(Tag tag, std::uint64_t bits, std::size_t count);

  // An element whose contents `write` prepends.
  template <class Write>
  void wrap(Tag tag, Write write) {
    const std::size_t before = size_;
    write();
    prepend_header(tag, size_ - before);
  }

 private:
  void prepend_long_header(Tag tag, std::size_t length);

  // The next `count` bytes towards the start, or none if the buffer is outgrown.
  MutableBytes claim(std::size_t count) {
    size_ += count;
    return size_ <= buffer_.size() ? MutableBytes(buffer_.data() + (buffer_.size() - size_), count)
                                   : MutableBytes();
  }

  MutableBytes buffer_;
  std::size_t size_ = 0;
};

}  // namespace sesame::der
