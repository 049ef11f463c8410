// This header has owned and borrowed byte strings, and reads and writes integers within them.
#pragma once

#include <algorithm>
#include <concepts>
#include <cstdint>
#include <cstring>
#include <span>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

namespace sesame {

// `Bytes` owns its bytes. `ByteView` borrows bytes for reading, and `MutableBytes` borrows them for writing.
using Bytes = std::vector<std::uint8_t>;
using ByteView = std::span<const std::uint8_t>;
using MutableBytes = std::span<std::uint8_t>;

// Views text as bytes, without copying.
inline ByteView bytes_of(std::string_view text) {
  return {reinterpret_cast<const std::uint8_t*>(text.data()), text.size()};
}

// Views bytes as text, without copying them or checking their encoding.
inline std::string_view text_of(ByteView bytes) {
  return {reinterpret_cast<const char*>(bytes.data()), bytes.size()};
}

// Returns an owned copy of the bytes.
inline Bytes to_bytes(ByteView bytes) {
  return {bytes.begin(), bytes.end()};
}

// Copies `from` to the start of `to`, and returns the rest of `to`. The two may overlap, and `to` must be
// long enough. GCC 12's std::ranges::copy would go byte by byte.
inline MutableBytes copy_bytes(ByteView from, MutableBytes to) {
  if (!from.empty()) std::memmove(to.first(from.size()).data(), from.data(), from.size());
  return to.subspan(from.size());
}

// Compares two byte strings, in a time that depends on their contents. Use `same_secret` for secrets.
inline bool same_bytes(ByteView a, ByteView b) {
  return text_of(a) == text_of(b);
}

// Adds `more`, which must not be a view of `to`, to the end of `to`.
void append(Bytes& to, ByteView more);

// Returns two lower-case hexadecimal digits for each byte.
std::string to_hex(ByteView bytes);

// Writes `value` into the first sizeof(T) bytes of `out`, most significant byte first.
template <std::unsigned_integral T>
void store_big_endian(T value, MutableBytes out) {
  for (std::size_t i = 0; i < sizeof(T); ++i) {
    out[i] = static_cast<std::uint8_t>(value >> (8 * (sizeof(T) - 1 - i)));
  }
}

// Appends `value` as sizeof(T) bytes, most significant byte first.
template <std::unsigned_integral T>
void append_big_endian(Bytes& to, T value) {
  to.resize(to.size() + sizeof(T));
  store_big_endian(value, MutableBytes(to).last(sizeof(T)));
}

// Appends `value` as sizeof(T) bytes, least significant byte first.
template <std::unsigned_integral T>
void append_little_endian(Bytes& to, T value) {
  append_big_endian(to, value);
  std::ranges::reverse(MutableBytes(to).last(sizeof(T)));
}

// Reads fixed binary layouts. Reading past the end yields zeros and empty views and is remembered, so a
// parser reads a whole record and asks `overran` once.
class ByteCursor {
 public:
  // Starts at the front of `input`, which must outlive the cursor and the views that it returns.
  explicit ByteCursor(ByteView input) : rest_(input) {}

  // Consumes and returns the next `count` bytes.
  ByteView take(std::size_t count) {
    if (count > rest_.size()) {
      overran_ = true;
      rest_ = {};
      return {};
    }
    return std::exchange(rest_, rest_.subspan(count)).first(count);
  }

  // Consumes an integer of sizeof(T) bytes whose most significant byte is first.
  template <std::unsigned_integral T>
  T big_endian() {
    std::uint64_t value = 0;
    for (const std::uint8_t byte : take(sizeof(T))) value = value << 8U | byte;
    return static_cast<T>(value);
  }

  // Consumes an integer of sizeof(T) bytes whose least significant byte is first.
  template <std::unsigned_integral T>
  T little_endian() {
    std::uint64_t value = 0;
    for (unsigned shift = 0; const std::uint8_t byte : take(sizeof(T))) {
      value |= std::uint64_t{byte} << std::exchange(shift, shift + 8);
    }
    return static_cast<T>(value);
  }

  // Consumes a big-endian length of type T and then that many bytes, and returns the bytes.
  template <std::unsigned_integral T>
  ByteView counted() {
    return take(big_endian<T>());
  }

  // Returns the bytes that have not been consumed.
  ByteView rest() const { return rest_; }
  // Says whether any read has gone past the end of the input.
  bool overran() const { return overran_; }

 private:
  ByteView rest_;
  bool overran_ = false;
};

}  // namespace sesame
