#include "libbase/text.hpp"

#include <algorithm>
#include <charconv>
#include <numeric>

#include "libbase/bytes.hpp"

namespace sesame {
namespace {

constexpr std::size_t kMaxQuotationSize = 200;

bool is_control_character(std::string_view character) {
  return character < " " || character == "\x7f" || (character >= "\xc2\x80" && character <= "\xc2\x9f") ||
         (character.starts_with("\xe2\x80") && character[2] >= '\xa8' && character[2] <= '\xae') ||
         (character.starts_with("\xe2\x81") && character[2] >= '\xa6' && character[2] <= '\xa9');
}

std::size_t edit_distance(std::string_view a, std::string_view b) {
  std::vector<std::size_t> row(b.size() + 1);
  std::iota(row.begin(), row.end(), 0);
  for (const char letter : a) {
    std::size_t diagonal = row[0]++;
    for (std::size_t j = 1; j <= b.size(); ++j) {
      const std::size_t substituted = diagonal + (letter == b[j - 1] ? 0 : 1);
      diagonal = row[j];
      row[j] = std::min({substituted, row[j] + 1, row[j - 1] + 1});
    }
  }
  return row.back();
}

}  // namespace

std::string concatenate(std::initializer_list<std::string_view> parts) {
  std::size_t size = 0;
  for (const std::string_view part : parts) size += part.size();
  std::string text(size, '\0');
  std::size_t filled = 0;
  for (const std::string_view part : parts) filled += part.copy(&text[filled], part.size());
  return text;
}

std::string join(const std::vector<std::string>& parts, std::string_view separator) {
  std::string joined;
  for (const std::string& part : parts) {
    if (&part != parts.data()) joined += separator;
    joined += part;
  }
  return joined;
}

// The checks follow the table of well-formed sequences in RFC 3629 §4.
std::size_t utf8_length(std::string_view text) {
  const ByteView bytes = bytes_of(text);
  if (bytes.empty()) return 0;
  const std::uint8_t lead = bytes[0];
  if (lead < 0x80) return 1;
  if (lead < 0xc2 || lead > 0xf4) return 0;
  const std::size_t length = 2U + (lead >= 0xe0 ? 1U : 0U) + (lead >= 0xf0 ? 1U : 0U);
  if (bytes.size() < length) return 0;
  for (const std::uint8_t byte : bytes.subspan(1, length - 1)) {
    if (byte < 0x80 || byte > 0xbf) return 0;
  }
  const bool overlong = (lead == 0xe0 && bytes[1] < 0xa0) || (lead == 0xf0 && bytes[1] < 0x90);
  const bool unassignable = (lead == 0xed && bytes[1] > 0x9f) || (lead == 0xf4 && bytes[1] > 0x8f);
  return overlong || unassignable ? 0 : length;
}

std::string printable(std::string_view text) {
  std::string shown;
  while (!text.empty()) {
    const std::size_t length = utf8_length(text);
    const std::string_view character = text.substr(0, std::max<std::size_t>(length, 1));
    if (length == 0 || is_control_character(character)) {
      for (const std::uint8_t& byte : bytes_of(character)) shown += "\\x" + to_hex({&byte, 1});
    } else {
      shown += character;
    }
    text.remove_prefix(character.size());
  }
  return shown;
}

std::string quote(std::string_view text) {
  return cat("'", printable(text.substr(0, kMaxQuotationSize)),
             text.size() > kMaxQuotationSize ? "...'" : "'");
}

std::string suggestion(std::string_view typed, const std::vector<std::string>& candidates) {
  if (typed.size() > kMaxQuotationSize) return {};
  const std::string folded = ascii_lower(typed);
  const std::string* nearest = nullptr;
  std::size_t limit = std::max<std::size_t>(2, typed.size() / 3);
  for (const std::string& candidate : candidates) {
    const std::size_t distance = edit_distance(folded, ascii_lower(candidate));
    if (distance < limit || (distance == limit && nearest == nullptr)) {
      nearest = &candidate;
      limit = distance;
    }
  }
  return nearest == nullptr ? "" : cat(" (did you mean ", quote(*nearest), "?)");
}

std::string ascii_lower(std::string_view text) {
  std::string lower(text);
  for (char& c : lower) {
    if (c >= 'A' && c <= 'Z') c = static_cast<char>(c - 'A' + 'a');
  }
  return lower;
}

std::optional<std::uint64_t> parse_number(std::string_view digits) {
  std::uint64_t value = 0;
  const auto [end, problem] = std::from_chars(digits.begin(), digits.end(), value);
  if (problem != std::errc() || end != digits.end()) return std::nullopt;
  return value;
}

}  // namespace sesame
