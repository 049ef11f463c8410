// Object identifiers are held and compared as their contents octets.
#pragma once

#include <array>
#include <initializer_list>

#include "libbase/bytes.hpp"

namespace sesame::der {

// An Oid borrows the contents octets of an object identifier, without the tag and length.
struct Oid {
  ByteView contents;

  bool operator==(const Oid& other) const { return same_bytes(contents, other.contents); }

  // Returns the dotted form, such as "1.3.12.0.235.4.3.5", or hexadecimal if an arc exceeds 64 bits.
  std::string text() const;
};

// Holds an identifier that is written as its arcs and encoded at compile time (X.690 §8.19).
class OidConstant {
 public:
  // Encodes the arcs, which must fit in 16 octets.
  constexpr OidConstant(std::uint32_t first, std::uint32_t second,
                        std::initializer_list<std::uint32_t> rest) {
    add(first * 40 + second);
    for (const std::uint32_t arc : rest) add(arc);
  }

  // Returns this identifier with one more arc at its end.
  constexpr OidConstant child(std::uint32_t arc) const {
    OidConstant longer = *this;
    longer.add(arc);
    return longer;
  }

  // The Oid borrows from this constant, so a temporary cannot be converted.
  constexpr operator Oid() const& { return {ByteView(contents_.data(), size_)}; }
  operator Oid() const&& = delete;

 private:
  // Appends one arc in base 128.
  constexpr void add(std::uint32_t arc) {
    for (unsigned shift = 28; shift > 0; shift -= 7) {
      if (arc >> shift != 0) contents_.at(size_++) = static_cast<std::uint8_t>(arc >> shift | 0x80U);
    }
    contents_.at(size_++) = arc & 0x7fU;
  }

  std::array<std::uint8_t, 16> contents_{};
  std::size_t size_ = 0;
};

}  // namespace sesame::der
