// Bytes that must not linger or leak: move-only, wiped when dropped, and not printable.
#pragma once

#include <array>
#include <utility>

#include "libbase/bytes.hpp"

namespace sesame {

// Compares in a time that depends on the lengths alone.
bool same_secret(ByteView a, ByteView b);

inline void wipe(MutableBytes bytes) {
  if (!bytes.empty()) explicit_bzero(bytes.data(), bytes.size());
}

// Moving a Secret does not move its bytes, so views of them stay valid.
class Secret {
 public:
  Secret() = default;
  explicit Secret(std::size_t size) : bytes_(size) {}
  Secret(Secret&& other) noexcept = default;
  Secret& operator=(Secret&& other) noexcept {
    Secret dropped(std::move(other));
    bytes_.swap(dropped.bytes_);
    return *this;
  }
  Secret(const Secret&) = delete;
  Secret& operator=(const Secret&) = delete;
  ~Secret() { wipe(bytes_); }

  static Secret copy_of(ByteView bytes);

  ByteView view() const { return bytes_; }
  MutableBytes span() { return bytes_; }
  std::size_t size() const { return bytes_.size(); }

  // Drops bytes from both ends, of which it has at least so many.
  void trim(std::size_t leading, std::size_t trailing);

  // Unlike a vector's, this leaves no copy behind when it outgrows its block.
  void append(ByteView more);

  template <std::unsigned_integral T>
  void append_big_endian(T value) {
    std::array<std::uint8_t, sizeof(T)> encoded{};
    store_big_endian(value, encoded);
    append(encoded);
  }

  // The counterpart of ByteCursor::counted. The caller knows that the length fits.
  template <std::unsigned_integral T>
  void append_counted(ByteView more) {
    append_big_endian(static_cast<T>(more.size()));
    append(more);
  }

 private:
  Bytes bytes_;
};

// The same for a key or a block, which is short enough to need no allocation. Moving it ends views of it.
class ShortSecret {
 public:
  explicit ShortSecret(std::size_t size) : size_(size) {}
  explicit ShortSecret(ByteView bytes) : size_(bytes.size()) { copy_bytes(bytes, span()); }
  ShortSecret(ShortSecret&& other) noexcept = default;
  ShortSecret& operator=(ShortSecret&& other) noexcept = default;
  ~ShortSecret() { wipe(bytes_); }

  ByteView view() const { return ByteView(bytes_).first(size_); }
  MutableBytes span() { return MutableBytes(bytes_).first(size_); }
  std::size_t size() const { return size_; }

 private:
  std::array<std::uint8_t, 48> bytes_{};  // SHA-384's.
  std::size_t size_;
};

// A value that borrows from secret bytes, kept together with them.
template <class T>
struct Opened {
  Secret storage;
  T value;

  const T* operator->() const { return &value; }
};

}  // namespace sesame
