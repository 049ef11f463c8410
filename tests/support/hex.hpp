// Bytes written as the standards print them: "30 03 02 01 05"_hex.
#pragma once

#include "libbase/bytes.hpp"

namespace sesame::test {

// White space is ignored. Throws on anything else that is not a pair of digits.
Bytes from_hex(std::string_view hex);

inline Bytes operator""_hex(const char* hex, std::size_t size) {
  return from_hex({hex, size});
}

}  // namespace sesame::test
