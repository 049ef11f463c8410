// Detecting replayed, late and missing messages (RFC 2743 §1.2.3).
#pragma once

#include "libbase/der/codec.hpp"

namespace sesame {

// How a message's sequence number relates to those that came before it.
enum class Arrival : std::uint8_t { in_order, duplicate, too_old, late, after_gap };

// Remembers which of the most recent sequence numbers have been received.
struct SequenceWindow {
  // The window covers this many numbers.
  static constexpr std::int64_t kWidth = 62;
  // No sequence number may be greater than this.
  static constexpr std::int64_t kLastNumber = INT64_MAX / 2;

  std::int64_t first = 0;
  std::int64_t next = 0;
  std::int64_t seen = 0;  // Bit n is the number `next - 1 - n`.

  // Returns an empty window that expects `number` first.
  static SequenceWindow starting_at(std::int64_t number) { return {number, number}; }
  // Fails unless the number is between zero and kLastNumber.
  static Result<> check_number(std::int64_t number);

  // Records a number and says how it arrived. Call it only for an authentic message whose number passed
  // `check_number`.
  Arrival record(std::int64_t number);

  static constexpr auto schema() {
    using T = SequenceWindow;
    return der::sequence("SequenceWindow", der::Field<0, &T::first>{"first"}, der::Field<1, &T::next>{"next"},
                         der::Field<2, &T::seen>{"seen"});
  }
};

// Returns what to tell the caller, which is `in_order` unless its context flags asked for that kind of
// detection.
Arrival as_reported(Arrival arrival, std::uint32_t flags);

}  // namespace sesame
