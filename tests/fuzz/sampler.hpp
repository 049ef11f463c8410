// Makes a random value of any type that has a DER table, by walking the table.
#pragma once

#include <deque>
#include <random>

#include "libtoken/rpc/pac_messages.hpp"

namespace sesame::fuzz {

// A value borrows from its sampler.
class Sampler {
 public:
  explicit Sampler(std::uint32_t seed) : random_(seed) {}

  template <der::HasSchema T>
  void fill(T& value) {
    fill_fields(value, T::schema());
  }

 private:
  template <class T, class... Fields>
  void fill_fields(T& owner, const der::Sequence<Fields...>& table) {
    (fill_field(owner, static_cast<const Fields&>(table), below(4) > 0), ...);
  }

  template <class T, class... Fields>
  void fill_fields(T& owner, const der::Choice<Fields...>& table) {
    std::size_t before = below(sizeof...(Fields));
    (fill_field(owner, static_cast<const Fields&>(table), before-- == 0), ...);
  }

  // A form that narrows an integer admits only the member's initial value.
  template <class T, int kNumber, auto kMember, class Form>
  void fill_field(T& owner, const der::Field<kNumber, kMember, Form>& /*field*/, bool is_present) {
    auto& member = owner.*kMember;
    if constexpr (requires { member.has_value(); }) {
      member.reset();
      if (is_present) fill(member.emplace(std::remove_reference_t<decltype(*member)>{}));
    } else if constexpr (!std::is_base_of_v<der::Integer, Form>) {
      fill(member);
    }
  }

  template <class T>
  void fill(der::Encoded<T>& encoded) {
    fill(encoded.value);
    encoded.bytes = kept_.emplace_back(der::encode(encoded.value));
  }

  template <class T>
  void fill(std::vector<T>& items) {
    items.resize(below(3));
    for (T& item : items) fill(item);
  }

  template <class Bit>
  void fill(der::Flags<Bit>& flags) {
    flags.word = static_cast<std::uint32_t>(random_()) | 1U << below(32);
  }

  template <class T>
  requires std::is_enum_v<T>
  void fill(T& value) { value = static_cast<T>(10 + below(100)); }  // None is a default.

  template <std::integral T>
  void fill(T& number) {
    number = static_cast<T>(static_cast<std::int32_t>(random_() | 2U << 24U) >> below(24));
  }

  void fill(bool& value) { value = below(2) == 0; }
  void fill(Instant& time) { time = from_unix(static_cast<std::int64_t>(below(INT32_MAX))); }
  void fill(Bytes& bytes) { bytes = letters(); }
  void fill(ByteView& bytes) { bytes = letters(); }
  void fill(std::string& text) { text = text_of(letters()); }
  void fill(std::string_view& text) { text = text_of(letters()); }
  void fill(der::Oid& oid) { oid.contents = letters(); }
  void fill(der::Any& any) {
    any.element = kept_.emplace_back(der::encode(std::vector<ByteView>{letters()}));
  }
  void fill(der::Null& /*null*/) {}

  void fill(rpc::Holders& holders) {
    std::vector<rpc::Holder> decoded;
    fill(decoded);
    holders = rpc::Holders(decoded);
  }

  // Now and then enough of them for a length of two octets.
  const Bytes& letters() {
    Bytes& made = kept_.emplace_back(1 + below(below(16) == 0 ? 300 : 8));
    for (std::uint8_t& letter : made) letter = static_cast<std::uint8_t>('a' + below(26));
    return made;
  }

  std::size_t below(std::size_t bound) { return random_() % bound; }

  std::mt19937 random_;
  std::deque<Bytes> kept_;
};

}  // namespace sesame::fuzz
