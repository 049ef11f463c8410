// Reading and writing the External Data Representation of RFC 4506.
#pragma once

#include <optional>

#include "libbase/result.hpp"
#include "libbase/secret.hpp"

namespace sesame::kadmin {

// Every item takes a multiple of this many bytes (§3).
inline constexpr std::size_t kXdrUnit = 4;

// Returns how many zeros follow opaque data of this size.
constexpr std::size_t xdr_padding(std::size_t size) {
  return (kXdrUnit - size % kXdrUnit) % kXdrUnit;
}

// Reads items from a message, which it borrows. After a mistake it yields zeros and empty views, so a parser
// reads a whole record and then calls `finish` once.
class XdrReader {
 public:
  explicit XdrReader(ByteView message) : in_(message) {}

  // These read an unsigned integer, a signed one and a boolean (§4.1 to §4.4).
  std::uint32_t number() { return in_.big_endian<std::uint32_t>(); }
  std::int32_t signed_number() { return static_cast<std::int32_t>(number()); }
  bool boolean() { return at_most(1) == 1; }

  // Reads a number, such as an array's length, that may not be greater than `limit`.
  std::uint32_t at_most(std::uint32_t limit) {
    const std::uint32_t value = number();
    require(value <= limit);
    return is_broken() ? 0 : value;
  }

  // Reads opaque data of variable length (§4.10).
  ByteView opaque(std::uint32_t limit = UINT32_MAX) {
    const ByteView bytes = in_.take(at_most(limit));
    in_.take(xdr_padding(bytes.size()));
    return bytes;
  }

  // Reads a string as kadmin sends it: with its terminating NUL, or with no bytes at all if it is absent.
  std::optional<std::string_view> text() {
    const std::string_view bytes = text_of(opaque());
    if (bytes.empty()) return std::nullopt;
    require(bytes.find('\0') == bytes.size() - 1);
    return bytes.substr(0, bytes.size() - 1);
  }

  // Notes a mistake unless the condition holds.
  void require(bool holds) { has_mistake_ = has_mistake_ || !holds; }

  // Says whether there has been a mistake, or a read past the end.
  bool is_broken() const { return has_mistake_ || in_.overran(); }

  // Returns the bytes that have not been read.
  ByteView rest() const { return in_.rest(); }

  // Fails if there has been a mistake, or if anything is left over.
  Result<> finish() const {
    if (!is_broken() && rest().empty()) return {};
    return fail(cause::malformed, "the message is not the XDR that its procedure takes");
  }

 private:
  ByteCursor in_;
  bool has_mistake_ = false;
};

// Builds a message, which may hold keys. Each function writes what the reader's of the same name reads.
class XdrWriter {
 public:
  // Writes an integer or an enumerator in 32 bits.
  template <class T>
  XdrWriter& number(T value) {
    out_.append_big_endian(static_cast<std::uint32_t>(value));
    return *this;
  }

  // Writes opaque data with its length.
  XdrWriter& opaque(ByteView bytes) {
    return number(bytes.size()).raw(bytes).zeros(xdr_padding(bytes.size()));
  }

  // Writes a string with its terminating NUL. An empty one is written as absent.
  XdrWriter& text(std::string_view value) {
    if (value.empty()) return number(0);
    return number(value.size() + 1).raw(bytes_of(value)).zeros(1 + xdr_padding(value.size() + 1));
  }

  // Writes items that are already encoded.
  XdrWriter& raw(ByteView encoded) {
    out_.append(encoded);
    return *this;
  }

  // Returns the message, and leaves the writer empty.
  Secret take() { return std::move(out_); }

 private:
  XdrWriter& zeros(std::size_t count) {
    static constexpr std::array<std::uint8_t, kXdrUnit> kZeros{};
    return raw(ByteView(kZeros).first(count));
  }

  Secret out_;
};

}  // namespace sesame::kadmin
