#include "libbase/der/primitives.hpp"

#include <bit>

namespace sesame::der {
namespace {

namespace chrono = std::chrono;

constexpr int kFirstUtcYear = 1950;
constexpr std::size_t kAfterTheYear = 11;  // MMDDHHMMSSZ

// X.690 §8.3.2: the first nine bits may not all be the same.
bool has_spare_octet(ByteView integer) {
  return integer.size() > 1 &&
         ((integer[0] == 0x00 && integer[1] < 0x80) || (integer[0] == 0xff && integer[1] >= 0x80));
}

bool read_time(Reader& in, Tag tag, std::size_t year_digits, Instant& value) {
  ByteView contents;
  if (!in.take(tag, contents)) return false;
  std::string_view text = text_of(contents);
  if (text.size() != year_digits + kAfterTheYear || text.back() != 'Z' ||
      !std::ranges::all_of(text.substr(0, text.size() - 1), [](char c) { return c >= '0' && c <= '9'; })) {
    return in.refuse("it is not a time in whole seconds of UTC");
  }
  const auto pair = [&text] {
    const int number = (text[0] - '0') * 10 + (text[1] - '0');
    text.remove_prefix(2);
    return number;
  };
  int year = pair();
  if (year_digits == 4) {
    year = year * 100 + pair();
  } else {
    year += year < kFirstUtcYear % 100 ? 2000 : 1900;
  }
  const int month = pair();
  const int day = pair();
  const int hour = pair();
  const int minute = pair();
  const int second = pair();
  const chrono::year_month_day date = chrono::year(year) / month / day;
  if (!date.ok() || hour > 23 || minute > 59 || second > 59) return in.refuse("there is no such time");
  value = chrono::sys_days(date) + chrono::hours(hour) + chrono::minutes(minute) + Seconds(second);
  return true;
}

void write_time(Writer& out, Tag tag, std::size_t year_digits, Instant value) {
  const auto midnight = chrono::floor<chrono::days>(value);
  const chrono::year_month_day date(midnight);
  const auto year = static_cast<unsigned>(static_cast<int>(date.year()));
  const auto seconds = static_cast<unsigned>(chrono::floor<Seconds>(value - midnight).count());
  std::array<std::uint8_t, 4 + kAfterTheYear> text{};
  std::size_t written = 0;
  const auto put = [&](unsigned pair) {
    text[written++] = static_cast<std::uint8_t>('0' + pair / 10);
    text[written++] = static_cast<std::uint8_t>('0' + pair % 10);
  };
  put(year / 100);
  put(year % 100);
  put(static_cast<unsigned>(date.month()));
  put(static_cast<unsigned>(date.day()));
  put(seconds / 3600);
  put(seconds / 60 % 60);
  put(seconds % 60);
  text.back() = 'Z';
  out.prepend_element(tag, ByteView(text).last(year_digits + kAfterTheYear));
}

}  // namespace

bool read_integer(Reader& in, Tag tag, std::int64_t& value) {
  ByteView contents;
  if (!in.take(tag, contents)) return false;
  if (contents.empty() || has_spare_octet(contents)) return in.refuse("the integer is not minimal");
  if (contents.size() > sizeof value) return in.refuse("it is out of range");
  std::uint64_t bits = contents[0] >= 0x80 ? UINT64_MAX : 0;
  for (const std::uint8_t byte : contents) bits = bits << 8U | byte;
  value = static_cast<std::int64_t>(bits);
  return true;
}

void write_integer(Writer& out, Tag tag, std::int64_t value) {
  const auto magnitude = static_cast<std::uint64_t>(value < 0 ? ~value : value);
  const auto bits = static_cast<std::size_t>(std::bit_width(magnitude));
  // The count leaves room for the sign.
  out.prepend_number(tag, static_cast<std::uint64_t>(value), bits / 8 + 1);
}

bool Boolean::read(Reader& in, bool& value) {
  ByteView contents;
  if (!in.take(kBoolean, contents)) return false;
  if (contents.size() != 1 || (contents[0] != 0x00 && contents[0] != 0xff)) {
    return in.refuse("a boolean is 00 or FF");
  }
  value = contents[0] != 0;
  return true;
}

void Boolean::write(Writer& out, bool value) {
  out.prepend_number(kBoolean, value ? 0xff : 0x00, 1);
}

bool OctetString::read(Reader& in, Bytes& value) {
  ByteView contents;
  if (!read(in, contents)) return false;
  value = to_bytes(contents);
  return true;
}

bool BitString::read(Reader& in, ByteView& value) {
  ByteView contents;
  if (!in.take(kBitString, contents)) return false;
  if (contents.empty() || contents[0] != 0) return in.refuse("the bit string is not whole octets");
  value = contents.subspan(1);
  return true;
}

void BitString::write(Writer& out, ByteView value) {
  const std::uint8_t unused_bits = 0;
  out.prepend(value);
  out.prepend({&unused_bits, 1});
  out.prepend_header(kBitString, value.size() + 1);
}

bool NamedBits::read_word(Reader& in, std::uint32_t& word) {
  ByteView contents;
  if (!in.take(kBitString, contents)) return false;
  if (contents.empty() || contents.size() > 1 + sizeof word) return in.refuse("it is not 0 to 32 flags");
  const ByteView octets = contents.subspan(1);
  const int unused_bits = octets.empty() ? 0 : std::countr_zero(octets.back());
  if (contents[0] != unused_bits || unused_bits == 8) return in.refuse("the flags are not minimal");
  word = 0;
  for (std::size_t i = 0; i < octets.size(); ++i) word |= std::uint32_t{octets[i]} << (24 - 8 * i);
  return true;
}

void NamedBits::write_word(Writer& out, std::uint32_t word) {
  const auto trailing = static_cast<std::size_t>(std::countr_zero(word));
  std::array<std::uint8_t, 1 + sizeof word> contents{static_cast<std::uint8_t>(trailing % 8)};
  store_big_endian(word, MutableBytes(contents).subspan(1));
  out.prepend_element(kBitString, ByteView(contents).first(contents.size() - trailing / 8));
}

bool GeneralString::read(Reader& in, std::string_view& value) {
  ByteView contents;
  if (!in.take(kGeneralString, contents)) return false;
  value = text_of(contents);
  return true;
}

bool GeneralString::read(Reader& in, std::string& value) {
  std::string_view borrowed;
  if (!read(in, borrowed)) return false;
  value = borrowed;
  return true;
}

bool PrintableString::can_hold(std::string_view text) {
  return std::ranges::all_of(text, [](char c) {
    return (c >= 'a' && c <= 'z') || (c >= 'A' && c <= 'Z') || (c >= '0' && c <= '9') ||
           std::string_view(" '()+,-./:=?").find(c) != std::string_view::npos;
  });
}

bool PrintableString::read(Reader& in, std::string_view& value) {
  ByteView contents;
  if (!in.take(kPrintableString, contents)) return false;
  value = text_of(contents);
  return can_hold(value) || in.refuse("it has a character outside PrintableString");
}

bool GeneralizedTime::read(Reader& in, Instant& value) {
  return read_time(in, kGeneralizedTime, 4, value);
}

void GeneralizedTime::write(Writer& out, Instant value) {
  write_time(out, kGeneralizedTime, 4, value);
}

Result<> UtcTime::check(Instant value) {
  constexpr chrono::sys_days kFirst = chrono::year(kFirstUtcYear) / 1 / 1;
  constexpr chrono::sys_days kEnd = chrono::year(kFirstUtcYear + 100) / 1 / 1;
  if (value >= kFirst && value < kEnd) return {};
  return fail(cause::limit_exceeded, format_time(value), " cannot be written: UTCTime covers 1950 to 2049");
}

bool UtcTime::read(Reader& in, Instant& value) {
  return read_time(in, kUtcTime, 2, value);
}

void UtcTime::write(Writer& out, Instant value) {
  write_time(out, kUtcTime, 2, value);
}

bool ObjectIdentifier::read(Reader& in, Oid& value) {
  if (!in.take(kObjectIdentifier, value.contents)) return false;
  bool between_arcs = true;
  for (const std::uint8_t byte : value.contents) {
    if (between_arcs && byte == 0x80) return in.refuse("an arc is not minimal");
    between_arcs = byte < 0x80;
  }
  return (between_arcs && !value.contents.empty()) || in.refuse("an arc is cut short");
}

}  // namespace sesame::der
