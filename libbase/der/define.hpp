// Turns a type's table into its reader and writer. Only the source file that owns a type includes this.
#pragma once

#include "libbase/der/codec.hpp"

// Generates the reader and writer of a type that has a table. Use it at global scope, once for each such
// type.
#define SESAME_DER_DEFINE(type) template struct sesame::der::Table<sesame::type>

namespace sesame::der {
namespace fields {

// Says whether T is a std::optional, and so an OPTIONAL field.
template <class T>
inline constexpr bool kIsOptional = false;
template <class T>
inline constexpr bool kIsOptional<std::optional<T>> = true;

// Says whether the next element is this field. An untagged field that may be absent is recognised by its
// form's tag. If its form has no tag, it must be the last field.
template <int kNumber, class Form>
bool comes_next(const Reader& in) {
  if constexpr (kNumber != kUntagged) {
    return in.next_is(context(kNumber));
  } else if constexpr (requires { Form::kTag; }) {
    return in.next_is(Form::kTag);
  } else {
    return !in.at_end();
  }
}

// Reads one field's value, inside its explicit tag if it has one. An optional field may be absent.
template <int kNumber, class Form, class T>
bool read(Reader& in, T& value) {
  if constexpr (kIsOptional<T>) {
    return !comes_next<kNumber, Form>(in) || read<kNumber, Form>(in, value.emplace());
  } else if constexpr (kNumber == kUntagged) {
    return Form::read(in, value);
  } else {
    return in.enter(context(kNumber), [&](Reader& inner) { return Form::read(inner, value); });
  }
}

// Writes one field's value, inside its explicit tag if it has one. An empty optional writes nothing.
template <int kNumber, class Form, class T>
void write(Writer& out, const T& value) {
  if constexpr (kIsOptional<T>) {
    if (value) write<kNumber, Form>(out, *value);
  } else if constexpr (kNumber == kUntagged) {
    Form::write(out, value);
  } else {
    out.wrap(context(kNumber), [&] { Form::write(out, value); });
  }
}

// Reads a field into its member of `owner`, and on failure adds the field's name to the diagnosis.
template <class T, int kNumber, auto kMember, class Form>
bool read_field(Reader& in, T& owner, const Field<kNumber, kMember, Form>& field) {
  return read<kNumber, Form>(in, owner.*kMember) || in.failed_in(field.name);
}

// Reads an alternative of a CHOICE if it comes next, and returns whether it did come next. `succeeded` then
// says whether it was well formed.
template <class T, int kNumber, auto kMember, class Form>
bool read_if_chosen(Reader& in, T& owner, const Field<kNumber, kMember, Form>& field, bool& succeeded) {
  if (!comes_next<kNumber, Form>(in)) return false;
  succeeded = read_field(in, owner, field);
  return true;
}

// These overloads write the fields from last to first, as a Writer needs them.
template <class T>
void write_backwards(Writer& /*out*/, const T& /*owner*/) {}

template <class T, int kNumber, auto kMember, class Form, class... Rest>
void write_backwards(Writer& out, const T& owner, const Field<kNumber, kMember, Form>& /*first*/,
                     const Rest&... rest) {
  write_backwards(out, owner, rest...);
  write<kNumber, Form>(out, owner.*kMember);
}

// Reads a SEQUENCE, inside its application tag if it has one.
template <class T, class... Fields>
bool read_table(Reader& in, T& owner, const Sequence<Fields...>& table) {
  const auto read_sequence = [&](Reader& outer) {
    return outer.enter(kSequence, [&](Reader& inner) {
      return (read_field(inner, owner, static_cast<const Fields&>(table)) && ...);
    });
  };
  return table.outer_tag ? in.enter(*table.outer_tag, read_sequence) : read_sequence(in);
}

// Reads the first alternative of a CHOICE that matches the next element.
template <class T, class... Fields>
bool read_table(Reader& in, T& owner, const Choice<Fields...>& table) {
  bool succeeded = false;
  const bool chosen = (read_if_chosen(in, owner, static_cast<const Fields&>(table), succeeded) || ...);
  return chosen ? succeeded : in.refuse("it is none of the known choices");
}

// Writes a SEQUENCE, inside its application tag if it has one.
template <class T, class... Fields>
void write_table(Writer& out, const T& owner, const Sequence<Fields...>& table) {
  const std::size_t before = out.size();
  out.wrap(kSequence, [&] { write_backwards(out, owner, static_cast<const Fields&>(table)...); });
  if (table.outer_tag) out.prepend_header(*table.outer_tag, out.size() - before);
}

// Writes the alternative of a CHOICE that is set. The caller must have set exactly one.
template <class T, class... Fields>
void write_table(Writer& out, const T& owner, const Choice<Fields...>& table) {
  write_backwards(out, owner, static_cast<const Fields&>(table)...);
}

}  // namespace fields

template <class T>
bool Table<T>::read(Reader& in, T& value) {
  static constexpr auto kTable = T::schema();
  return fields::read_table(in, value, kTable);
}

template <class T>
void Table<T>::write(Writer& out, const T& value) {
  static constexpr auto kTable = T::schema();
  fields::write_table(out, value, kTable);
}

}  // namespace sesame::der
