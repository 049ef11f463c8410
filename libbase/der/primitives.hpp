// This header says how ASN.1's simple types are read and written. A *form* is a struct with a pair of `read`
// and `write` functions for one kind of C++ value. A field gets the usual form of its C++ type unless its
// table names another.
#pragma once

#include <initializer_list>
#include <limits>
#include <type_traits>
#include <utility>

#include "libbase/der/oid.hpp"
#include "libbase/der/reader.hpp"
#include "libbase/der/writer.hpp"
#include "libbase/time.hpp"

namespace sesame::der {

// Holds a BIT STRING of up to 32 named bits. `Bit` is an enumeration of bit numbers; bit 0 is the top bit of
// the word.
template <class Bit>
struct Flags {
  std::uint32_t word = 0;

  constexpr Flags() = default;
  // Makes flags with exactly these bits set.
  constexpr Flags(std::initializer_list<Bit> bits) {
    for (const Bit bit : bits) set(bit);
  }

  // These functions test one bit, and turn one on or off.
  constexpr bool has(Bit bit) const { return (word & mask(bit)) != 0; }
  constexpr void set(Bit bit, bool on = true) { word = on ? word | mask(bit) : word & ~mask(bit); }
  bool operator==(const Flags&) const = default;

 private:
  // Returns a word with only this bit set.
  static constexpr std::uint32_t mask(Bit bit) { return 0x80000000U >> static_cast<unsigned>(bit); }
};

// Borrows an element of any type, with its tag and length. Decoding it is left to code that knows the type.
struct Any {
  ByteView element;

  bool operator==(const Any& other) const { return same_bytes(element, other.element); }
};

// This is the value of ASN.1's NULL.
struct Null {};

// These functions read and write an integer of at most 64 bits under `tag`, in the fewest octets.
bool read_integer(Reader& in, Tag tag, std::int64_t& value);
void write_integer(Writer& out, Tag tag, std::int64_t value);

// This form is an integer under `kTag`, and refuses a value that does not fit the C++ type. Unsigned 64-bit
// values are left out: no module needs them, and they would not fit `read_integer`.
template <Tag kTag>
struct IntegerWithTag {
  template <class T>
  static bool read(Reader& in, T& value) {
    std::int64_t wide = 0;
    if (!read_integer(in, kTag, wide)) return false;
    value = static_cast<T>(wide);
    return static_cast<std::int64_t>(value) == wide || in.refuse("it is out of range");
  }

  template <class T>
  static void write(Writer& out, T value) {
    static_assert(!std::is_same_v<T, std::uint64_t>);
    write_integer(out, kTag, static_cast<std::int64_t>(value));
  }
};

// These are the forms of INTEGER and ENUMERATED. The latter does not check that a value has an enumerator.
using Integer = IntegerWithTag<kInteger>;
using Enumerated = IntegerWithTag<kEnumerated>;

// This form is a BOOLEAN, whose one octet must be 00 or FF.
struct Boolean {
  static bool read(Reader& in, bool& value);
  static void write(Writer& out, bool value);
};

// This form is an OCTET STRING. Reading into a ByteView borrows, and reading into Bytes copies.
struct OctetString {
  static constexpr Tag kTag = kOctetString;
  static bool read(Reader& in, ByteView& value) { return in.take(kOctetString, value); }
  static bool read(Reader& in, Bytes& value);
  static void write(Writer& out, ByteView value) { out.prepend_element(kOctetString, value); }
};

// This form is a BIT STRING of whole octets.
struct BitString {
  static constexpr Tag kTag = kBitString;
  static bool read(Reader& in, ByteView& value);
  static void write(Writer& out, ByteView value);
};

// This form is a BIT STRING held as Flags. Trailing zero bits are dropped in writing, and refused in reading
// (X.690 §11.2.2).
struct NamedBits {
  static bool read_word(Reader& in, std::uint32_t& word);
  static void write_word(Writer& out, std::uint32_t word);

  template <class Bit>
  static bool read(Reader& in, Flags<Bit>& flags) {
    return read_word(in, flags.word);
  }

  template <class Bit>
  static void write(Writer& out, Flags<Bit> flags) {
    write_word(out, flags.word);
  }
};

// This form is Kerberos's string type, which in practice holds UTF-8 and is compared byte for byte (RFC 4120
// §5.2.1).
struct GeneralString {
  static bool read(Reader& in, std::string_view& value);
  static bool read(Reader& in, std::string& value);
  static void write(Writer& out, std::string_view value) {
    out.prepend_element(kGeneralString, bytes_of(value));
  }
};

// This form is a PrintableString. Reading checks the characters, but writing does not.
struct PrintableString {
  // Says whether every character of `text` is allowed in a PrintableString.
  static bool can_hold(std::string_view text);
  static bool read(Reader& in, std::string_view& value);
  static void write(Writer& out, std::string_view value) {
    out.prepend_element(kPrintableString, bytes_of(value));
  }
};

// This form is a time written as YYYYMMDDHHMMSSZ. Fractions of a second are neither written nor accepted.
struct GeneralizedTime {
  static bool read(Reader& in, Instant& value);
  static void write(Writer& out, Instant value);
};

// This form is a time written as YYMMDDHHMMSSZ, which covers 1950 to 2049.
struct UtcTime {
  // Fails if `value` is outside those years. `write` does not check, so code that chooses a time calls this
  // first.
  static Result<> check(Instant value);
  static bool read(Reader& in, Instant& value);
  static void write(Writer& out, Instant value);
};

// This form is an OBJECT IDENTIFIER, whose arcs must be complete and minimal.
struct ObjectIdentifier {
  static bool read(Reader& in, Oid& value);
  static void write(Writer& out, Oid value) { out.prepend_element(kObjectIdentifier, value.contents); }
};

// This form passes one whole element through without decoding its contents.
struct AnyElement {
  static bool read(Reader& in, Any& value) { return in.take_whole(value.element); }
  static void write(Writer& out, Any value) { out.prepend(value.element); }
};

// This form is a NULL, which must have no contents.
struct NullElement {
  static bool read(Reader& in, Null& /*value*/) {
    return in.enter(kNull, [](Reader&) { return true; });
  }
  static void write(Writer& out, Null /*value*/) { out.prepend_header(kNull, 0); }
};

}  // namespace sesame::der
