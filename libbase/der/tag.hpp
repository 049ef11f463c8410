// This header has the identifier octets of X.690 §8.1.2. No ASN.1 module that we use has a tag number above
// 30, so one octet is enough.
#pragma once

#include <cstdint>

namespace sesame::der {

// A tag is an element's identifier octet: its class, whether it is constructed, and its number.
using Tag = std::uint8_t;

// These are the tags of the universal types that we use.
inline constexpr Tag kBoolean = 0x01;
inline constexpr Tag kInteger = 0x02;
inline constexpr Tag kBitString = 0x03;
inline constexpr Tag kOctetString = 0x04;
inline constexpr Tag kNull = 0x05;
inline constexpr Tag kObjectIdentifier = 0x06;
inline constexpr Tag kEnumerated = 0x0a;
inline constexpr Tag kPrintableString = 0x13;
inline constexpr Tag kUtcTime = 0x17;
inline constexpr Tag kGeneralizedTime = 0x18;
inline constexpr Tag kGeneralString = 0x1b;
inline constexpr Tag kSequence = 0x30;
inline constexpr Tag kSet = 0x31;

// Returns the tag of a constructed element marked [APPLICATION number].
constexpr Tag application(int number) {
  return static_cast<Tag>(0x60 + number);
}

// Returns the tag of a constructed element marked [number].
constexpr Tag context(int number) {
  return static_cast<Tag>(0xa0 + number);
}

}  // namespace sesame::der
