// Encodes and decodes whole values. A decoded value borrows from its input, which must outlive it.
#pragma once

#include "libbase/der/schema.hpp"

namespace sesame::der {

// Runs `write` on a Writer, and puts the encoding into the bytes that `room` returns when given its size.
// `write` runs a second time if the encoding outgrows a buffer on the stack, so it must write the same each
// time. With `kIsSecret`, that buffer is wiped.
template <bool kIsSecret = false, class Room, class Write>
void write_into(const Room& room, Write write) {
  std::array<std::uint8_t, 2048> draft;  // NOLINT(*-member-init): only what has been written is read.
  Writer first(draft);
  write(first);
  const MutableBytes out = room(first.size());
  const MutableBytes drafted = MutableBytes(draft).last(std::min(first.size(), draft.size()));
  if (drafted.size() == out.size()) {
    copy_bytes(drafted, out);
  } else {
    Writer second(out);
    write(second);
  }
  if constexpr (kIsSecret) wipe(drafted);
}

// Runs `write` as `write_into` does, and returns the encoding in a new Bytes or Secret.
template <class Buffer = Bytes, class Write>
Buffer write_out(Write write) {
  Buffer buffer;
  if constexpr (std::is_same_v<Buffer, Secret>) {
    write_into<true>([&](std::size_t size) { return (buffer = Secret(size)).span(); }, write);
  } else {
    write_into([&](std::size_t size) { return MutableBytes(buffer = Bytes(size)); }, write);
  }
  return buffer;
}

// Returns the DER of `value`. Pass Secret as `Buffer` if the value holds a key.
template <class Buffer = Bytes, class T>
Buffer encode(const T& value) {
  return write_out<Buffer>([&](Writer& out) { DefaultForm::write(out, value); });
}

// Encodes `value` inside an explicit `tag`. It is for a type that several messages share, each under a tag of
// its own.
template <class Buffer = Bytes, class T>
Buffer encode_tagged(Tag tag, const T& value) {
  return write_out<Buffer>([&](Writer& out) { out.wrap(tag, [&] { DefaultForm::write(out, value); }); });
}

// Returns the ASN.1 name of T for error messages, or "value" if T has no table.
template <class T>
constexpr const char* type_name() {
  if constexpr (HasSchema<T>) return T::schema().type_name;
  return "value";
}

// Runs `read` on a Reader of `input` and a new T. Returns the T, or a `malformed` failure that names the bad
// field.
template <class T, class Read>
Result<T> read_in(ByteView input, Read read) {
  Diagnosis diagnosis;
  Reader in(input, diagnosis);
  Result<T> result(tl::in_place);  // A message's struct is too large to move.
  if (!read(in, *result)) result = diagnosis.failure(type_name<T>());
  return result;
}

// Decodes one value, which must take up all of `input`.
template <class T>
Result<T> decode(ByteView input) {
  return read_in<T>(input, [](Reader& in, T& value) { return DefaultForm::read(in, value) && in.finish(); });
}

// Decodes what `encode_tagged` writes, which must take up all of `input`.
template <class T>
Result<T> decode_tagged(Tag tag, ByteView input) {
  return read_in<T>(input, [tag](Reader& in, T& value) {
    return in.enter(tag, [&](Reader& inner) { return DefaultForm::read(inner, value); }) && in.finish();
  });
}

// Decodes one value, and ignores whatever follows it. Use it only for the plaintext of Kerberos's encrypted
// parts (RFC 3961 §3) and for what we pad ourselves.
template <class T>
Result<T> decode_padded(ByteView input) {
  return read_in<T>(input, [](Reader& in, T& value) { return DefaultForm::read(in, value); });
}

// Fails with `unsupported` unless `input` has the `expected` version. Every format of our own is a SEQUENCE
// that opens with `version [0] INTEGER`. Reading that first lets a later release's data be reported as such,
// and not as malformed. `type` names the format in the message.
Result<> check_version(ByteView input, std::int32_t expected, std::string_view type);

// Decodes one of our own formats, after checking that its version is that of a default T.
template <class T>
Result<T> decode_versioned(ByteView input) {
  TRY(check_version(input, T{}.version, type_name<T>()));
  return decode<T>(input);
}

// This form reads and writes a vector as a SET OF, whose items DER orders by their encodings (X.690 §11.6).
struct SetOf {
  template <class T>
  static bool read(Reader& in, std::vector<T>& items) {
    return in.enter(kSet, [&](Reader& set) {
      items.reserve(set.count_up_to(kItemsReserved));
      for (std::string_view previous; !set.at_end();) {
        if (items.size() == kMaxItems) return set.refuse("it has too many items");
        const ByteView start = set.rest();
        if (!DefaultForm::read(set, items.emplace_back())) return false;
        const std::string_view item = text_of(set.taken_since(start));
        if (item < std::exchange(previous, item)) return set.refuse("the set is out of order");
      }
      return true;
    });
  }

  template <class T>
  static void write(Writer& out, const std::vector<T>& items) {
    if (items.size() == 1) {  // Most sets have one item, which needs no sorting.
      out.wrap(kSet, [&] { DefaultForm::write(out, items.front()); });
      return;
    }
    std::vector<Bytes> encodings(items.size());
    std::ranges::transform(items, encodings.begin(), [](const T& item) { return encode(item); });
    std::ranges::sort(encodings, std::greater(), [](const Bytes& item) { return text_of(item); });
    out.wrap(kSet, [&] {
      for (const Bytes& item : encodings) out.prepend(item);
    });
  }
};

}  // namespace sesame::der
