// A type lists its ASN.1 fields once, in a table that serves for both reading and writing:
//
//   struct Checksum {
//     std::int32_t type = 0;
//     ByteView value;
//
//     static constexpr auto schema() {
//       using T = Checksum;
//       return der::sequence("Checksum", der::Field<0, &T::type>{"cksumtype"},
//                            der::Field<1, &T::value>{"checksum"});
//     }
//   };
//
// Tags are EXPLICIT. A std::optional member is OPTIONAL and a std::vector is SEQUENCE OF. A CHOICE is a
// struct of optionals of which exactly one is set. One source file turns the table into code with
// SESAME_DER_DEFINE.
#pragma once

#include <optional>
#include <vector>

#include "libbase/der/primitives.hpp"
#include "libbase/secret.hpp"

namespace sesame::der {

// A field that has no context tag gives this as its number.
inline constexpr int kUntagged = -1;

// A SEQUENCE OF or SET OF may hold at most this many items. Depth needs no limit, as no table refers to
// itself.
inline constexpr std::size_t kMaxItems = 16384;

// Room is reserved for at most this many items before any has been read.
inline constexpr std::size_t kItemsReserved = 8;

// Keeps a decoded value with the bytes that it came from, which are what a signature or seal covers. Encoding
// writes those bytes, and encodes the value only if they are empty.
template <class T>
struct Encoded {
  ByteView bytes;
  T value{};

  const T* operator->() const { return &value; }
};

// `DefaultForm` is the default form, and is defined below.
struct DefaultForm;

// A field is one row of a table: its explicit tag number, the member that holds it, its form, and its ASN.1
// name for error messages.
template <int kNumber, auto kMember, class Form = DefaultForm>
struct Field {
  const char* name;
};

// This is the table of a SEQUENCE. Make one with `sequence`.
template <class... Fields>
struct Sequence : Fields... {
  const char* type_name;
  std::optional<Tag> outer_tag;

  // Returns this table wrapped in the explicit tag [APPLICATION number].
  constexpr Sequence application(int number) const {
    Sequence tagged = *this;
    tagged.outer_tag = std::optional(der::application(number));
    return tagged;
  }
};

// This is the table of a CHOICE. Make one with `choice`.
template <class... Fields>
struct Choice : Fields... {
  const char* type_name;
};

// Makes the table of a SEQUENCE from its ASN.1 name and its fields, in order.
template <class... Fields>
constexpr Sequence<Fields...> sequence(const char* name, Fields... fields) {
  return {fields..., name, std::nullopt};
}

// Makes the table of a CHOICE from its ASN.1 name and its alternatives.
template <class... Fields>
constexpr Choice<Fields...> choice(const char* name, Fields... fields) {
  return {fields..., name};
}

// A type satisfies this if it has a table, which its static `schema` function returns.
template <class T>
concept HasSchema = requires {
  T::schema();
};

// This is the form of a type that has a table. SESAME_DER_DEFINE generates its functions.
template <class T>
struct Table {
  static bool read(Reader& in, T& value);
  static void write(Writer& out, const T& value);
};

// This form reads and writes a vector as a SEQUENCE OF items in the form `Form`.
template <class Form = DefaultForm>
struct SequenceOf {
  template <class T>
  static bool read(Reader& in, std::vector<T>& items) {
    return in.enter(kSequence, [&](Reader& list) {
      items.reserve(list.count_up_to(kItemsReserved));
      while (!list.at_end()) {
        if (items.size() == kMaxItems) return list.refuse("it has too many items");
        if (!Form::read(list, items.emplace_back())) return false;
      }
      return true;
    });
  }

  template <class T>
  static void write(Writer& out, const std::vector<T>& items) {
    out.wrap(kSequence, [&] {
      for (std::size_t i = items.size(); i > 0; --i) Form::write(out, items[i - 1]);
    });
  }
};

// This is the default form, which picks another form by the value's C++ type.
struct DefaultForm {
  template <class T>
  static bool read(Reader& in, T& value) {
    return decltype(form_of(value))::read(in, value);
  }

  template <class T>
  static void write(Writer& out, const T& value) {
    decltype(form_of(value))::write(out, value);
  }

  // This pair keeps an Encoded value's original bytes, and writes them back unchanged.
  template <class T>
  static bool read(Reader& in, Encoded<T>& encoded) {
    const ByteView start = in.rest();
    if (!read(in, encoded.value)) return false;
    encoded.bytes = in.taken_since(start);
    return true;
  }

  template <class T>
  static void write(Writer& out, const Encoded<T>& encoded) {
    encoded.bytes.empty() ? write(out, encoded.value) : out.prepend(encoded.bytes);
  }

 private:
  // These overloads map each C++ type to its form. Only their return types are used.
  static Boolean form_of(bool);
  static Integer form_of(std::int32_t);
  static Integer form_of(std::uint32_t);
  static Integer form_of(std::int64_t);
  static OctetString form_of(ByteView);
  static OctetString form_of(const Bytes&);
  static GeneralString form_of(std::string_view);
  static GeneralizedTime form_of(Instant);
  static ObjectIdentifier form_of(Oid);
  static AnyElement form_of(Any);
  static NullElement form_of(Null);
  template <class Bit>
  static NamedBits form_of(Flags<Bit>);
  template <class T>
  static SequenceOf<> form_of(const std::vector<T>&);
  template <class T>
  static std::enable_if_t<std::is_enum_v<T>, Enumerated> form_of(T);
  template <HasSchema T>
  static Table<T> form_of(const T&);
};

// This form is for an optional member whose absence means `kDefault`. DER forbids sending that value
// (X.690 §11.5), so reading refuses it, and a writer must leave the member empty.
template <auto kDefault>
struct Default : DefaultForm {
  template <class T>
  static bool read(Reader& in, T& value) {
    return DefaultForm::read(in, value) && (value != kDefault || in.refuse("a default value is spelled out"));
  }
};

}  // namespace sesame::der
