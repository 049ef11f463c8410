// These forms are for modules with IMPLICIT TAGS. A field that uses one is listed as untagged, because the
// form has the tag.
#pragma once

#include "libbase/der/define.hpp"

namespace sesame::der {

// Returns the tag of a primitive element marked [number] IMPLICIT.
constexpr Tag primitive_context(int number) {
  return static_cast<Tag>(0x80 + number);
}

// This form reads and writes the contents octets of an element with the tag `kOwnTag`. Decoding them is left
// to code that knows the type.
template <Tag kOwnTag>
struct ContentsOf {
  static constexpr Tag kTag = kOwnTag;
  static bool read(Reader& in, ByteView& contents) { return in.take(kTag, contents); }
  static void write(Writer& out, ByteView contents) { out.prepend_element(kTag, contents); }
};

// Adds a tag to `Form`, for an optional field that only its universal tag tells from the next field.
template <Tag kOwnTag, class Form = DefaultForm>
struct KnownBy : Form {
  static constexpr Tag kTag = kOwnTag;
};

// This form is [kNumber] IMPLICIT, for a SEQUENCE with a table or for a SEQUENCE OF items in the form `Item`.
template <int kNumber, class Item = DefaultForm>
struct Implicit {
  static constexpr Tag kTag = context(kNumber);

  // This pair reads and writes a SEQUENCE with a table.
  template <HasSchema T>
  static bool read(Reader& in, T& value) {
    static constexpr auto kTable = T::schema();
    return in.enter(kTag, [&](Reader& inner) { return read_fields(inner, value, kTable); });
  }

  template <HasSchema T>
  static void write(Writer& out, const T& value) {
    static constexpr auto kTable = T::schema();
    out.wrap(kTag, [&] { write_fields(out, value, kTable); });
  }

  // This pair reads and writes a SEQUENCE OF.
  template <class T>
  static bool read(Reader& in, std::vector<T>& items) {
    return in.enter(kTag, [&](Reader& list) {
      while (!list.at_end()) {
        if (items.size() == kMaxItems) return list.refuse("it has too many items");
        if (!Item::read(list, items.emplace_back())) return false;
      }
      return true;
    });
  }

  template <class T>
  static void write(Writer& out, const std::vector<T>& items) {
    out.wrap(kTag, [&] {
      for (std::size_t i = items.size(); i > 0; --i) Item::write(out, items[i - 1]);
    });
  }

 private:
  // This pair reads and writes a table's fields, without the SEQUENCE's own header.
  template <class T, class... Fields>
  static bool read_fields(Reader& in, T& owner, const Sequence<Fields...>& table) {
    return (fields::read_field(in, owner, static_cast<const Fields&>(table)) && ...);
  }

  template <class T, class... Fields>
  static void write_fields(Writer& out, const T& owner, const Sequence<Fields...>& table) {
    fields::write_backwards(out, owner, static_cast<const Fields&>(table)...);
  }
};

}  // namespace sesame::der
