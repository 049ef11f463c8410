// Detecting replayed, late and missing messages (RFC 2743 §1.2.3).
#pragma once

#include "libbase/der/codec.hpp"

namespace sesame {

enum class Arrival : std::uint8_t { in_order, duplicate, too_old, late, after_gap };

struct SequenceWindow {
  static constexpr std::int64_t kWidth = 62;
  static constexpr std::int64_t kLastNumber = INT64_MAX / 2;

  std::int64_t first = 0;
  std::int64_t next = 0;
  std::int64_t seen = 0;  // Bit n is the number `next - 1 - n`.

  static SequenceWindow starting_at(std::int64_t number) { return {number, number}; }
  static Result<> check_number(std::int64_t number);

  // Only for a message that is authentic, with a number that passed `check_number`.
  Arrival record(std::int64_t number);

  static constexpr auto schema() {
    using T = SequenceWindow;
    return der::sequence("SequenceWindow", der::Field<0, &T::first>{"first"}, der::Field<1, &T::next>{"next"},
                         der::Field<2, &T::seen>{"seen"});
  }
};

// What to tell a caller that asked for the detection in these context flags.
Arrival as_reported(Arrival arrival, std::uint32_t flags);

}  // namespace sesame
