#include "tests/support/hex.hpp"

#include <stdexcept>

#include "libbase/text.hpp"

namespace sesame::test {

Bytes from_hex(std::string_view hex) {
  constexpr std::string_view kDigits = "0123456789abcdef";
  std::string digits = ascii_lower(hex);
  std::erase_if(digits, [](char c) { return c == ' ' || c == '\n'; });
  if (digits.size() % 2 != 0 || digits.find_first_not_of(kDigits) != std::string::npos) {
    throw std::invalid_argument(cat(quote(hex), " is not hexadecimal"));
  }
  Bytes bytes;
  for (std::size_t i = 0; i < digits.size(); i += 2) {
    bytes.push_back(static_cast<std::uint8_t>(16 * kDigits.find(digits[i]) + kDigits.find(digits[i + 1])));
  }
  return bytes;
}

}  // namespace sesame::test
