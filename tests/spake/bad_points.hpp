// Public values that no side of SPAKE may accept.
#pragma once

#include "libtoken/spake/group.hpp"
#include "tests/support/hex.hpp"

namespace sesame::test {

// Returns points of small or mixed order, points off the curve, and values of the wrong size.
inline std::vector<Bytes> bad_points(const spake::Group& group) {
  if (&group == &spake::kP256) {
    return {{},
            "00"_hex,  // The point at infinity
            Bytes(33),
            "02 0000000000000000000000000000000000000000000000000000000000000001"_hex,  // Off the curve
            "02 ffffffff00000001000000000000000000000000ffffffffffffffffffffffff"_hex,  // x = p
            "04 6b17d1f2e12c4247f8bce6e563a440f277037d812deb33a0f4a13945d898c296"       // Uncompressed
            "   4fe342e2fe1a7f9b8ee7eb4a7c0f9e162bce33576b315ececbb6406837bf51f5"_hex};
  }
  return {{},
          Bytes(31, 0x66),
          "5866666666666666666666666666666666666666666666666666666666666666 00"_hex,
          "0100000000000000000000000000000000000000000000000000000000000000"_hex,  // Order 1, in 4 spellings
          "0100000000000000000000000000000000000000000000000000000000000080"_hex,
          "eeffffffffffffffffffffffffffffffffffffffffffffffffffffffffffff7f"_hex,
          "eeffffffffffffffffffffffffffffffffffffffffffffffffffffffffffffff"_hex,
          "ecffffffffffffffffffffffffffffffffffffffffffffffffffffffffffff7f"_hex,  // Order 2
          "0000000000000000000000000000000000000000000000000000000000000000"_hex,  // Order 4
          "0000000000000000000000000000000000000000000000000000000000000080"_hex,
          "26e8958fc2b227b045c3f489f2ef98f0d5dfac05d3c63339b13802886d53fc05"_hex,  // Order 8
          "26e8958fc2b227b045c3f489f2ef98f0d5dfac05d3c63339b13802886d53fc85"_hex,
          "c7176a703d4dd84fba3c0b760d10670f2a2053fa2c39ccc64ec7fd7792ac037a"_hex,
          "c7176a703d4dd84fba3c0b760d10670f2a2053fa2c39ccc64ec7fd7792ac03fa"_hex,
          "9599999999999999999999999999999999999999999999999999999999999999"_hex,   // Twice the prime order
          "0200000000000000000000000000000000000000000000000000000000000000"_hex};  // Off the curve
}

// Returns a mask in the form of a public value. Those of P-256 are kept uncompressed.
inline Bytes as_sent(ByteView mask) {
  if (mask.size() == 32) return to_bytes(mask);
  Bytes compressed = to_bytes(mask.first(33));
  compressed.front() = mask.back() % 2 == 0 ? 2 : 3;
  return compressed;
}

}  // namespace sesame::test
