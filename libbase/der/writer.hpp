// Writes DER from its end to its start, so that every length is known by the time it is needed.
#pragma once

#include "libbase/bytes.hpp"
#include "libbase/der/tag.hpp"

namespace sesame::der {

// An encoding runs twice: once to measure, then into a buffer of exactly that size.
class Writer {
 public:
  Writer() = default;  // Measures only.
  explicit Writer(MutableBytes buffer) : buffer_(buffer) {}

  std::size_t size() const { return size_; }

  void prepend(ByteView bytes);
  void prepend_header(Tag tag, std::size_t length);
  void prepend_element(Tag tag, ByteView contents);

  // An element whose contents `write` prepends.
  template <class Write>
  void wrap(Tag tag, Write write) {
    const std::size_t before = size_;
    write();
    prepend_header(tag, size_ - before);
  }

 private:
  MutableBytes buffer_;
  std::size_t size_ = 0;
};

}  // namespace sesame::der
