// These functions build messages for people, and keep other people's text harmless inside them.
#pragma once

#include <array>
#include <charconv>
#include <concepts>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace sesame {

// Presents one argument of `cat` as text.
class TextPart {
 public:
  // Borrows `text`.
  explicit TextPart(std::string_view text) : text_(text) {}

  // Writes `number` in decimal.
  template <std::integral T>
  explicit TextPart(T number) {
    const auto written = std::to_chars(digits_.data(), digits_.data() + digits_.size(), +number);
    text_ = {digits_.data(), written.ptr};
  }

  TextPart(const TextPart&) = delete;
  TextPart& operator=(const TextPart&) = delete;

  // Returns a view that is valid while this part, and any text that it borrows, lives.
  std::string_view text() const { return text_; }

 private:
  std::array<char, 24> digits_{};
  std::string_view text_;
};

// These overloads append text, or a number in decimal, to `to`.
inline void append_text(std::string& to, std::string_view part) {
  to += part;
}

template <std::integral T>
void append_text(std::string& to, T number) {
  to += TextPart(number).text();
}

// Joins the parts with nothing between them, allocating at most once.
std::string concatenate(std::initializer_list<std::string_view> parts);

// Joins any mix of texts and integers into one string. Integers, and that includes a `char`, are written in
// decimal.
template <class... Parts>
std::string cat(const Parts&... parts) {
  return concatenate({TextPart(parts).text()...});
}

// Joins the parts with `separator` between each two.
std::string join(const std::vector<std::string>& parts, std::string_view separator = ", ");

// Returns the length of the well-formed UTF-8 sequence that starts `text`, or 0 if there is none.
std::size_t utf8_length(std::string_view text);

// Makes text safe for a terminal. Control characters, direction overrides and bytes that are not UTF-8 become
// \xNN.
std::string printable(std::string_view text);

// Prepares other people's text for a message: makes it printable, puts it in quotation marks, and cuts it
// short after 200 bytes.
std::string quote(std::string_view text);

// Returns " (did you mean 'x'?)" for the candidate nearest to `typed`, or an empty string if none is near.
std::string suggestion(std::string_view typed, const std::vector<std::string>& candidates);

// Lowers the letters A to Z, whatever the locale, and leaves every other byte alone.
std::string ascii_lower(std::string_view text);

// Parses decimal digits. Returns nothing if there are none, if anything else is there, or if the number does
// not fit.
std::optional<std::uint64_t> parse_number(std::string_view digits);

}  // namespace sesame
