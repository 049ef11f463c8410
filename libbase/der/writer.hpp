// Writes DER from its end to its start, so that every length is known by the time it is needed.
#pragma once

#include "libbase/bytes.hpp"
#include "libbase/der/tag.hpp"

namespace sesame::der {

// Fills a buffer from its end. Once the buffer is outgrown it only counts bytes, so that the caller can try
// again with a buffer of the right size.
class Writer {
 public:
  // Borrows `buffer`, which must outlive the writer.
  explicit Writer(MutableBytes buffer) : buffer_(buffer) {}

  // Returns the size of all that has been prepended, which may be more than the buffer holds.
  std::size_t size() const { return size_; }

  // Puts `bytes`, as they are, in front of what has been written.
  void prepend(ByteView bytes) {
    if (const MutableBytes room = claim(bytes.size()); !room.empty()) copy_bytes(bytes, room);
  }

  // Prepends a tag and a length, for contents that have already been written.
  void prepend_header(Tag tag, std::size_t length) {
    if (length >= 0x80) {
      prepend_long_header(tag, length);
    } else if (const MutableBytes header = claim(2); !header.empty()) {
      header[0] = tag;
      header[1] = static_cast<std::uint8_t>(length);
    }
  }
  // Prepends a whole element: its tag, its length and `contents`.
  void prepend_element(Tag tag, ByteView contents);

  // Prepends an element whose contents are the low `count` octets of `bits`. `count` is at most eight.
  void prepend_number(Tag tag, std::uint64_t bits, std::size_t count);

  // Calls `write` to prepend an element's contents, and then prepends their tag and length.
  template <class Write>
  void wrap(Tag tag, Write write) {
    const std::size_t before = size_;
    write();
    prepend_header(tag, size_ - before);
  }

 private:
  // Prepends the header for a length of 128 or more.
  void prepend_long_header(Tag tag, std::size_t length);

  // Counts `count` more bytes and returns their place in the buffer, or an empty span if the buffer is
  // outgrown.
  MutableBytes claim(std::size_t count) {
    size_ += count;
    return size_ <= buffer_.size() ? MutableBytes(buffer_.data() + (buffer_.size() - size_), count)
                                   : MutableBytes();
  }

  MutableBytes buffer_;
  std::size_t size_ = 0;
};

}  // namespace sesame::der
