// Lengths and simple types: each value has one encoding, and every other is refused.
#include "libbase/der/primitives.hpp"

#include "libbase/der/codec.hpp"
#include "tests/support/hex.hpp"
#include "tests/support/results.hpp"

namespace sesame::test {
namespace {

using namespace der;
using namespace std::chrono_literals;

enum class Bit : std::uint8_t { first = 0, second = 1, ninth = 8, last = 31 };
enum class Colour : std::uint8_t { red = 1 };

template <class T, class Form = DefaultForm>
Result<T> read_as(ByteView input) {
  return read_in<T>(input, [](Reader& in, T& value) { return Form::read(in, value) && in.finish(); });
}

template <class Form = DefaultForm, class T>
void expect_encoding(const T& value, const Bytes& expected) {
  EXPECT_EQ(to_hex(write_out([&](Writer& out) { Form::write(out, value); })), to_hex(expected));
  EXPECT_TRUE(must(read_as<T, Form>(expected)) == value) << to_hex(expected);
}

template <class T, class Form = DefaultForm>
void expect_refused(std::string_view reason, std::initializer_list<Bytes> inputs) {
  for (const Bytes& input : inputs)
    EXPECT_FAILS(read_as<T, Form>(input), cause::malformed, reason) << to_hex(input);
}

Bytes padded(std::string_view header, std::size_t size) {
  Bytes bytes = from_hex(header);
  bytes.resize(bytes.size() + size);
  return bytes;
}

Bytes element(Tag tag, std::string_view text) {
  Bytes bytes{tag, static_cast<std::uint8_t>(text.size())};
  append(bytes, bytes_of(text));
  return bytes;
}

TEST(DerLength, TakesTheFewestOctets) {
  expect_encoding(Bytes(), "0400"_hex);
  expect_encoding(Bytes(127), padded("047f", 127));
  expect_encoding(Bytes(128), padded("048180", 128));
  expect_encoding(Bytes(255), padded("0481ff", 255));
  expect_encoding(Bytes(256), padded("04820100", 256));
  expect_encoding(Bytes(65536), padded("0483010000", 65536));
}

TEST(DerLength, EveryOtherFormIsRefused) {
  expect_refused<Bytes>("not minimal", {"048100"_hex, padded("04817f", 127), padded("04820080", 128),
                                        padded("048300ffff", 65535), padded("048400000100", 256)});
  expect_refused<Bytes>("indefinite", {"0480 0000"_hex});
  expect_refused<Bytes>("too large",
                        {"0485 0100000000"_hex, padded("0489 010000000000000080", 128), "04ff"_hex});
}

TEST(DerLength, CannotReachPastTheInput) {
  expect_refused<Bytes>("missing", {Bytes()});
  expect_refused<Bytes>("cut short", {"04"_hex, "0401"_hex, "0481"_hex, "048201"_hex, padded("048180", 127),
                                      "0484ffffffff 00"_hex});
  expect_refused<std::vector<Bytes>>("cut short", {"3002 0401 00"_hex});
}

TEST(DerElement, HasItsOwnTagAndNothingAfterIt) {
  expect_refused<Bytes>("wrong tag", {"0500"_hex, "2402 0400"_hex});
  expect_refused<Bytes>("unexpected bytes", {"0400 00"_hex});
}

TEST(DerElement, OfAnyTypeIsKeptWhole) {
  const Bytes input = "a503 020105"_hex;
  EXPECT_EQ(encode(must(decode<Any>(input))), input);
  expect_refused<Any>("tag number is too large", {"1f01 00"_hex});
  expect_refused<Any>("not minimal", {"a58100"_hex});
  expect_refused<Any>("missing", {Bytes()});
}

TEST(DerInteger, IsMinimalTwosComplement) {
  expect_encoding(0, "020100"_hex);
  expect_encoding(127, "02017f"_hex);
  expect_encoding(128, "02020080"_hex);
  expect_encoding(-128, "020180"_hex);
  expect_encoding(-129, "0202ff7f"_hex);
  expect_encoding(UINT32_MAX, "020500ffffffff"_hex);
  expect_encoding(INT64_MIN, "02088000000000000000"_hex);
  expect_encoding(INT64_MAX, "02087fffffffffffffff"_hex);
  expect_encoding(Colour::red, "0a0101"_hex);
  expect_refused<int>("not minimal", {"0200"_hex, "0202007f"_hex, "0202ff80"_hex});
}

TEST(DerInteger, NeverWrapsAround) {
  expect_refused<std::int32_t>("out of range", {"02050080000000"_hex, "0205ff7fffffff"_hex});
  expect_refused<std::uint32_t>("out of range", {"0201ff"_hex, "02050100000000"_hex});
  expect_refused<std::int64_t>("out of range", {"0209 008000000000000000"_hex});
  expect_refused<Colour>("out of range", {"0a020101"_hex});
}

TEST(DerBoolean, IsAllZerosOrAllOnes) {
  expect_encoding(false, "010100"_hex);
  expect_encoding(true, "0101ff"_hex);
  expect_refused<bool>("00 or FF", {"0100"_hex, "010101"_hex, "0102ffff"_hex});
}

TEST(DerNull, IsEmpty) {
  EXPECT_EQ(encode(Null{}), "0500"_hex);
  EXPECT_OK(decode<Null>("0500"_hex));
  expect_refused<Null>("unexpected bytes", {"050100"_hex});
}

TEST(DerBitString, IsWholeOctets) {
  const Bytes encoded = write_out([](Writer& out) { BitString::write(out, "ab00"_hex); });
  EXPECT_EQ(encoded, "0303 00 ab00"_hex);
  EXPECT_EQ(to_hex(must(read_as<ByteView, BitString>(encoded))), "ab00");
  expect_refused<ByteView, BitString>("not whole octets", {"0300"_hex, "0302 01 fe"_hex});
}

TEST(DerFlags, DropTrailingZeros) {
  expect_encoding(Flags<Bit>{}, "0301 00"_hex);
  expect_encoding(Flags<Bit>{Bit::first}, "0302 07 80"_hex);
  expect_encoding(Flags<Bit>{Bit::second, Bit::ninth}, "0303 07 4080"_hex);
  expect_encoding(Flags<Bit>{Bit::last}, "0305 00 00000001"_hex);
  expect_refused<Flags<Bit>>("not minimal",
                             {"0301 07"_hex, "0302 00 80"_hex, "0302 07 81"_hex, "0303 08 8000"_hex});
  expect_refused<Flags<Bit>>("0 to 32 flags", {"0300"_hex, "0306 07 0000000080"_hex});
}

TEST(DerFlags, AreSetAndClearedOneAtATime) {
  Flags<Bit> flags{Bit::first, Bit::last};
  flags.set(Bit::first, false);
  EXPECT_FALSE(flags.has(Bit::first));
  EXPECT_TRUE(flags.has(Bit::last));
}

TEST(DerString, GeneralHoldsAnyBytesAndPrintableOnlyItsAlphabet) {
  expect_encoding(std::string("é\0", 3), "1b03 c3a900"_hex);
  const std::string_view alphabet = "AZaz09 '()+,-./:=?";
  expect_encoding<PrintableString>(alphabet, element(kPrintableString, alphabet));
  expect_refused<std::string_view, PrintableString>(
      "outside PrintableString", {"130140"_hex, "13015f"_hex, "130100"_hex, "1302c3a9"_hex});
}

TEST(DerTime, GeneralizedIsWholeSecondsOfUtc) {
  const auto time = [](std::string_view text) { return element(kGeneralizedTime, text); };
  expect_encoding(from_unix(0), time("19700101000000Z"));
  expect_encoding(from_unix(951868799), time("20000229235959Z"));
  expect_encoding(from_unix(253402300799), time("99991231235959Z"));
  EXPECT_EQ(encode(from_unix(0) - 1us), time("19691231235959Z"));
  expect_refused<Instant>("whole seconds of UTC", {time(""), time("197001010000Z"), time("19700101000000.5Z"),
                                                   time("19700101000000z"), time("19700101000000+0100"),
                                                   time("1970010100000 Z"), time("1970010100000000Z")});
}

TEST(DerTime, MustExist) {
  for (const char* text : {"21000229000000Z", "20001301000000Z", "20000100000000Z", "20000431000000Z",
                           "20000101240000Z", "20000101006000Z", "20000101000060Z"}) {
    expect_refused<Instant>("no such time", {element(kGeneralizedTime, text)});
  }
}

TEST(DerTime, UtcCovers1950To2049) {
  const Instant first = from_unix(-631152000);
  const Instant last = from_unix(2524607999);
  expect_encoding<UtcTime>(first, element(kUtcTime, "500101000000Z"));
  expect_encoding<UtcTime>(last, element(kUtcTime, "491231235959Z"));
  EXPECT_OK(UtcTime::check(first));
  EXPECT_OK(UtcTime::check(last));
  EXPECT_FAILS(UtcTime::check(first - 1s), cause::limit_exceeded);
  EXPECT_FAILS(UtcTime::check(last + 1s), cause::limit_exceeded, "2050-01-01T00:00:00Z cannot be written");
}

TEST(DerOid, IsWrittenFromItsArcs) {
  static constexpr OidConstant kKerberos(1, 2, {840, 113554, 1, 2, 2});
  static constexpr OidConstant kExample = OidConstant(2, 999, {0}).child(UINT32_MAX);
  expect_encoding(Oid(kKerberos), "0609 2a864886f712010202"_hex);
  expect_encoding(Oid(kExample), "0608 8837 00 8fffffff7f"_hex);
  EXPECT_EQ(Oid(kKerberos).text(), "1.2.840.113554.1.2.2");
  EXPECT_EQ(Oid(kExample).text(), "2.999.0.4294967295");
}

TEST(DerOid, AHugeArcIsNotShownAsASmallOne) {
  EXPECT_EQ(Oid{"2a 82808080808080808001"_hex}.text(), "0x2a82808080808080808001");
}

TEST(DerOid, ArcsAreMinimalAndComplete) {
  expect_refused<Oid>("not minimal", {"0602 802a"_hex, "0603 2a 8001"_hex});
  expect_refused<Oid>("cut short", {"0600"_hex, "0602 2a 86"_hex});
}

}  // namespace
}  // namespace sesame::test
