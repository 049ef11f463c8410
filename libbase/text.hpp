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

// Text, or a number in decimal.
class TextPart {
 public:
  explicit TextPart(std::string_view text) : text_(text) {}

  template <std::integral T>
  explicit TextPart(T number) {
    const auto written = std::to_chars(digits_.data(), digits_.data() + digits_.size(), +number);
    text_ = {digits_.data(), written.ptr};
  }

  TextPart(const TextPart&) = delete;
  TextPart& operator=(const TextPart&) = delete;

  std::string_view text() const { return text_; }

 private:
  std::array<char, 24> digits_{};
  std::string_view text_;
};

inline void append_text(std::string& to, std::string_view part) {
  to += part;
}

template <std::integral T>
void append_text(std::string& to, T number) {
  to += TextPart(number).text();
}

std::string concatenate(std::initializer_list<std::string_view> parts);

template <class... Parts>
std::string cat(const Parts&... parts) {
  return concatenate({TextPart(parts).text()...});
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
