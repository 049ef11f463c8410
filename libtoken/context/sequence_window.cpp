#include "libtoken/context/sequence_window.hpp"

#include "libbase/der/define.hpp"
#include "libtoken/context/security_context.hpp"

namespace sesame {

Result<> SequenceWindow::check_number(std::int64_t number) {
  if (number >= 0 && number <= kLastNumber) return {};
  return fail(cause::malformed, "the sequence number is out of range");
}

Arrival SequenceWindow::record(std::int64_t number) {
  constexpr std::uint64_t kWindow = (std::uint64_t{1} << kWidth) - 1;
  const auto bits = static_cast<std::uint64_t>(seen);
  if (number >= next) {
    const std::int64_t skipped = number - next;
    const std::uint64_t moved = skipped >= kWidth ? 0 : bits << static_cast<unsigned>(skipped + 1);
    seen = static_cast<std::int64_t>((moved | 1U) & kWindow);
    next = number + 1;
    return skipped == 0 ? Arrival::in_order : Arrival::after_gap;
  }
  const std::int64_t age = next - 1 - number;
  if (age >= kWidth || number < first) return Arrival::too_old;
  const std::uint64_t bit = std::uint64_t{1} << static_cast<unsigned>(age);
  seen = static_cast<std::int64_t>(bits | bit);
  return (bits & bit) != 0 ? Arrival::duplicate : Arrival::late;
}

Arrival as_reported(Arrival arrival, std::uint32_t flags) {
  const bool may_be_replay = arrival == Arrival::duplicate || arrival == Arrival::too_old;
  const std::uint32_t wanted_by = may_be_replay ? kReplayFlag | kSequenceFlag : kSequenceFlag;
  return (flags & wanted_by) != 0 ? arrival : Arrival::in_order;
}

}  // namespace sesame

SESAME_DER_DEFINE(SequenceWindow);
