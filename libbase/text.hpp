// Building messages for people, with other people's text kept harmless inside them.
#pragma once

#include <array>
#include <charconv>
#include <concepts>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace sesame {

inline void append_text(std::string& to, std::string_view part) {
  to += part;
}

template <std::integral T>
void append_text(std::string& to, T number) {
  std::array<char, 24> digits{};
  to += std::string_view(digits.data(),
                         std::to_chars(digits.data(), digits.data() + digits.size(), +number).ptr);
}

template <class... Parts>
std::string cat(const Parts&... parts) {
  std::string text;
  (append_text(text, parts), ...);
  return text;
}

std::string join(const std::vector<std::string>& parts, std::string_view separator = ", ");

// The length of the well-formed UTF-8 sequence that starts `text`, or 0.
std::size_t utf8_length(std::string_view text);

// Control characters, direction overrides and bytes that are not UTF-8 become \xNN.
std::string printable(std::string_view text);

// Printable, in quotation marks, and cut short if it is very long.
std::string quote(std::string_view text);

// " (did you mean 'x'?)" for the candidate nearest to `typed`, or nothing if none is near.
std::string suggestion(std::string_view typed, const std::vector<std::string>& candidates);

std::string ascii_lower(std::string_view text);

// Decimal digits and nothing else.
std::optional<std::uint64_t> parse_number(std::string_view digits);

}  // namespace sesame
