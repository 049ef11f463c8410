// The table in which a type lists its ASN.1 fields, once, for both directions:
//
//   struct Checksum {
//     std::int32_t type = 0;
//     ByteView value;
//
//     static constexpr auto schema() {
//       using T = Checksum;
//       return der::sequence("Checksum", der::Field<0, &T::type>{"cksumtype"}, der::Field<1,
//       &T::value>{"checksum"});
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

inline constexpr int kUntagged = -1;

// The most items in one SEQUENCE OF or SET OF. Depth needs no count: no table refers to itself.
inline constexpr std::size_t kMaxItems = 16384;

// The most for which room is made before any has been read.
inline constexpr std::size_t kItemsReserved = 8;

// A decoded value with the bytes that it came from, which are what a signature or seal covers. Encoding
// writes the bytes, and the value only if there are none.
template <class T>
struct Encoded {
  ByteView bytes;
  T value{};

  const T* operator->() const { return &value; }
};

struct Usual;

template <int kNumber, auto kMember, class Form = Usual>
struct Field {
  const char* name;
};

template <class... Fields>
struct Sequence : Fields... {
  const char* type_name;
  std::optional<Tag> outer_tag;

  constexpr Sequence application(int number) const {
    Sequence tagged = *this;
    tagged.outer_tag = std::optional(der::application(number));
    return tagged;
  }
};

template <class... Fields>
struct Choice : Fields... {
  const char* type_name;
};

template <class... Fields>
constexpr Sequence<Fields...> sequence(const char* name, Fields... fields) {
  return {fields..., name, std::nullopt};
}

template <class... Fields>
constexpr Choice<Fields...> choice(const char* name, Fields... fields) {
  return {fields..., name};
}

template <class T>
concept HasSchema = requires {
  T::schema();
};

template <class T>
struct Table {
  static bool read(Reader& in, T& value);
  static void write(Writer& out, const T& value);
};

template <class Form = Usual>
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

// The form that follows from a C++ type.
struct Usual {
  template <class T>
  static bool read(Reader& in, T& value) {
    return decltype(form_of(value))::read(in, value);
  }

  template <class T>
  static void write(Writer& out, const T& value) {
    decltype(form_of(value))::write(out, value);
  }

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

// An optional member whose absence means `kDefault`, which DER therefore forbids to send (X.690 §11.5).
template <auto kDefault>
struct Default : Usual {
  template <class T>
  static bool read(Reader& in, T& value) {
    return Usual::read(in, value) && (value != kDefault || in.refuse("a default value is spelled out"));
  }
};

}  // namespace sesame::der
