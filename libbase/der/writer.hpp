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
    size_ += bytes.size();
    if (size_ <= buffer_.size()) copy_bytes(bytes, buffer_.last(size_));
  }

  void prepend_header(Tag tag, std::size_t length);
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

  void prepend_octet(std::size_t octet) {
    ++size_;
    if (size_ <= buffer_.size()) buffer_[buffer_.size() - size_] = static_cast<std::uint8_t>(octet);
  }

  MutableBytes buffer_;
  std::size_t size_ = 0;
};

}  // namespace sesame::der
