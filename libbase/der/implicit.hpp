// Forms for modules with IMPLICIT TAGS. A field that uses one is listed as untagged: the form has the tag.
#pragma once

#include "libbase/der/define.hpp"

namespace sesame::der {

constexpr Tag primitive_context(int number) {
  return static_cast<Tag>(0x80 + number);
}

// The contents octets of an element with this tag. Their inside is left for whoever knows the type.
template <Tag kOwnTag>
struct ContentsOf {
  static constexpr Tag kTag = kOwnTag;
  static bool read(Reader& in, ByteView& contents) { return in.take(kTag, contents); }
  static void write(Writer& out, ByteView contents) { out.prepend_element(kTag, contents); }
};

// `Form`, for an optional field that only its universal tag tells from the next.
template <Tag kOwnTag, class Form = Usual>
struct KnownBy : Form {
  static constexpr Tag kTag = kOwnTag;
};

// [kNumber] IMPLICIT, for a SEQUENCE with a table or for a SEQUENCE OF items in the form `Item`.
template <int kNumber, class Item = Usual>
struct Implicit {
  static constexpr Tag kTag = context(kNumber);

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
