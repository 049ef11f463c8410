// A report of any decoded value, made by walking its type's table.
#pragma once

#include "libbase/report.hpp"
#include "libpac/privileges.hpp"
#include "libtoken/kerberos/messages.hpp"

namespace sesame::user {

// Shows the bytes as text if they are text, and otherwise in hexadecimal, cut short if there are many.
Report describe_bytes(ByteView bytes);

// Shows an element of unknown type, which is decoded if it is a ticket or an identifier.
Report describe_any(der::Any any);

// Turns a value of one type into a report.
template <class T>
struct Describe {
  static Report of(const T& value) {
    if constexpr (std::is_enum_v<T>) {
      return static_cast<int>(value);
    } else if constexpr (std::is_same_v<T, ByteView> || std::is_same_v<T, Bytes>) {
      return describe_bytes(value);
    } else if constexpr (std::is_same_v<T, Instant>) {
      return format_time(value);
    } else if constexpr (std::is_same_v<T, der::Oid>) {
      return value.text();
    } else if constexpr (std::is_same_v<T, der::Any>) {
      return describe_any(value);
    } else if constexpr (std::is_same_v<T, der::Null>) {
      return true;
    } else {
      return value;
    }
  }
};

// Shows any decoded value.
template <class T>
Report describe(const T& value) {
  return Describe<T>::of(value);
}

// Returns the report of a decoded message, which has its kind and its contents.
template <class T>
Result<Report> titled(std::string_view kind, const Result<T>& decoded) {
  TRY(decoded);
  return Report().set("kind", kind).set("contents", describe(*decoded));
}

// An encryption or checksum type is shown with its name.
template <>
struct Describe<krb::EncryptedData> {
  static Report of(const krb::EncryptedData& encrypted);
};

template <>
struct Describe<krb::Checksum> {
  static Report of(const krb::Checksum& checksum);
};

// A key is shown by its type alone.
template <>
struct Describe<krb::EncryptionKey> {
  static Report of(const krb::EncryptionKey& key);
};

// Pre-authentication data of a known type is decoded too.
template <>
struct Describe<krb::PaData> {
  static Report of(const krb::PaData& padata);
};

template <class T>
struct Describe<der::Encoded<T>> {
  static Report of(const der::Encoded<T>& encoded) { return describe(encoded.value); }
};

// Flags are shown as the numbers of the bits that are set.
template <class Bit>
struct Describe<der::Flags<Bit>> {
  static Report of(der::Flags<Bit> flags) {
    Report bits = Report::list();
    for (int bit = 0; bit < 32; ++bit) {
      if (flags.has(static_cast<Bit>(bit))) bits.add(bit);
    }
    return bits;
  }
};

template <class T>
requires(!std::is_same_v<T, std::uint8_t>) struct Describe<std::vector<T>> {
  static Report of(const std::vector<T>& items) {
    Report list = Report::list();
    for (const T& item : items) list.add(describe(item));
    return list;
  }
};

template <der::HasSchema T>
struct Describe<T> {
  static Report of(const T& value) { return fields(value, T::schema()); }

 private:
  template <template <class...> class Kind, class... Fields>
  static Report fields(const T& value, const Kind<Fields...>& table) {
    Report report;
    (add(report, value, static_cast<const Fields&>(table)), ...);
    return report;
  }

  template <int kNumber, auto kMember, class Form>
  static void add(Report& report, const T& owner, const der::Field<kNumber, kMember, Form>& field) {
    if constexpr (const auto& member = owner.*kMember; requires { member.has_value(); }) {
      if (member) report.set(field.name, describe(*member));
    } else {
      report.set(field.name, describe(member));
    }
  }
};

}  // namespace sesame::user
