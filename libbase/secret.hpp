// These types hold bytes that must not linger or leak. They are move-only, wiped when dropped, and not
// printable.
#pragma once

#include <array>
#include <utility>

#include "libbase/bytes.hpp"

namespace sesame {

// Says whether two byte strings are equal, in a time that depends on their lengths alone.
bool same_secret(ByteView a, ByteView b);

// Overwrites the bytes with zeros, in a way that the compiler cannot optimise out.
inline void wipe(MutableBytes bytes) {
  if (!bytes.empty()) explicit_bzero(bytes.data(), bytes.size());
}

// Owns secret bytes on the heap, and wipes them when it is destroyed. Moving a Secret does not move its
// bytes, so views of them stay valid.
class Secret {
 public:
  Secret() = default;
  // Makes a secret of `size` zero bytes.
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

  // Copies `bytes` into a new secret. Wiping the original is left to the caller.
  static Secret copy_of(ByteView bytes);

  // These accessors give the bytes for reading, the bytes for writing, and their number.
  ByteView view() const { return bytes_; }
  MutableBytes span() { return bytes_; }
  std::size_t size() const { return bytes_.size(); }

  // Drops and wipes bytes at both ends. The secret must hold at least `leading + trailing` bytes.
  void trim(std::size_t leading, std::size_t trailing);

  // Appends bytes. Unlike a vector, a secret leaves no copy behind when it outgrows its block of memory.
  void append(ByteView more);

  // Appends `value` as sizeof(T) bytes, most significant byte first.
  template <std::unsigned_integral T>
  void append_big_endian(T value) {
    std::array<std::uint8_t, sizeof(T)> encoded{};
    store_big_endian(value, encoded);
    append(encoded);
  }

  // Appends a big-endian length of type T and then `more`, as `ByteCursor::counted` reads them. The caller
  // must know that the length fits in T.
  template <std::unsigned_integral T>
  void append_counted(ByteView more) {
    append_big_endian(static_cast<T>(more.size()));
    append(more);
  }

 private:
  Bytes bytes_;
};

// Holds a secret of at most 48 bytes, such as a key or a block, without allocating, and wipes it when
// destroyed. Unlike a Secret, its views do not survive a move.
class ShortSecret {
 public:
  // These constructors make `size` zero bytes, or a copy of `bytes`.
  explicit ShortSecret(std::size_t size) : size_(size) {}
  explicit ShortSecret(ByteView bytes) : size_(bytes.size()) { copy_bytes(bytes, span()); }
  ShortSecret(ShortSecret&& other) noexcept = default;
  ShortSecret& operator=(ShortSecret&& other) noexcept = default;
  ~ShortSecret() { wipe(bytes_); }

  // These accessors give the bytes for reading, the bytes for writing, and their number.
  ByteView view() const { return ByteView(bytes_).first(size_); }
  MutableBytes span() { return MutableBytes(bytes_).first(size_); }
  std::size_t size() const { return size_; }

 private:
  std::array<std::uint8_t, 48> bytes_{};  // There is room for a SHA-384 hash.
  std::size_t size_;
};

// Keeps a value together with the secret bytes that it borrows from, such as a decoded plaintext.
template <class T>
struct Opened {
  Secret storage;
  T value;

  const T* operator->() const { return &value; }
};

}  // namespace sesame
