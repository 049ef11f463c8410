// Owned and borrowed byte strings, and integers within them.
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

using Bytes = std::vector<std::uint8_t>;
using ByteView = std::span<const std::uint8_t>;
using MutableBytes = std::span<std::uint8_t>;

inline ByteView bytes_of(std::string_view text) {
  return {reinterpret_cast<const std::uint8_t*>(text.data()), text.size()};
}

inline std::string_view text_of(ByteView bytes) {
  return {reinterpret_cast<const char*>(bytes.data()), bytes.size()};
}

inline Bytes to_bytes(ByteView bytes) {
  return {bytes.begin(), bytes.end()};
}

// Fills the start of `to`, which may overlap `from`, and returns the rest. GCC 12's std::ranges::copy would
// go byte by byte.
inline MutableBytes copy_bytes(ByteView from, MutableBytes to) {
  if (!from.empty()) std::memmove(to.first(from.size()).data(), from.data(), from.size());
  return to.subspan(from.size());
}

// Not constant time: see `same_secret` for that.
inline bool same_bytes(ByteView a, ByteView b) {
  return text_of(a) == text_of(b);
}

void append(Bytes& to, ByteView more);

std::string to_hex(ByteView bytes);

template <std::unsigned_integral T>
void store_big_endian(T value, MutableBytes out) {
  for (std::size_t i = 0; i < sizeof(T); ++i) {
    out[i] = static_cast<std::uint8_t>(value >> (8 * (sizeof(T) - 1 - i)));
  }
}

template <std::unsigned_integral T>
void append_big_endian(Bytes& to, T value) {
  to.resize(to.size() + sizeof(T));
  store_big_endian(value, MutableBytes(to).last(sizeof(T)));
}

template <std::unsigned_integral T>
void append_little_endian(Bytes& to, T value) {
  append_big_endian(to, value);
  std::ranges::reverse(MutableBytes(to).last(sizeof(T)));
}

// Reads fixed binary layouts. Reading past the end yields zeros and empty views and is remembered, so a
// parser reads a whole record and asks `overran` once.
class ByteCursor {
 public:
  explicit ByteCursor(ByteView input) : rest_(input) {}

  ByteView take(std::size_t count) {
    if (count > rest_.size()) {
      overran_ = true;
      rest_ = {};
      return {};
    }
    return std::exchange(rest_, rest_.subspan(count)).first(count);
  }

  template <std::unsigned_integral T>
  T big_endian() {
    std::uint64_t value = 0;
    for (const std::uint8_t byte : take(sizeof(T))) value = value << 8U | byte;
    return static_cast<T>(value);
  }

  template <std::unsigned_integral T>
  T little_endian() {
    std::uint64_t value = 0;
    for (unsigned shift = 0; const std::uint8_t byte : take(sizeof(T))) {
      value |= std::uint64_t{byte} << std::exchange(shift, shift + 8);
    }
    return static_cast<T>(value);
  }

  // A length of type T, then that many bytes.
  template <std::unsigned_integral T>
  ByteView counted() {
    return take(big_endian<T>());
  }

  ByteView rest() const { return rest_; }
  bool overran() const { return overran_; }

 private:
  ByteView rest_;
  bool overran_ = false;
};

}  // namespace sesame
