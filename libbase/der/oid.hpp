// Object identifiers, held and compared as their contents octets.
#pragma once

#include <array>
#include <initializer_list>

#include "libbase/bytes.hpp"

namespace sesame::der {

struct Oid {
  ByteView contents;

  bool operator==(const Oid& other) const { return same_bytes(contents, other.contents); }

  // "1.3.12.0.235.4.3.5"
  std::string text() const;
};

// An identifier written as its arcs and encoded at compile time (X.690 §8.19).
class OidConstant {
 public:
  constexpr OidConstant(std::uint32_t first, std::uint32_t second,
                        std::initializer_list<std::uint32_t> rest) {
    add(first * 40 + second);
    for (const std::uint32_t arc : rest) add(arc);
  }

  constexpr OidConstant child(std::uint32_t arc) const {
    OidConstant longer = *this;
    longer.add(arc);
    return longer;
  }

  constexpr operator Oid() const& { return {ByteView(contents_.data(), size_)}; }
  operator Oid() const&& = delete;

 private:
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
