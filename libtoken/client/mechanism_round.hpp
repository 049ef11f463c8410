// The system's GSS-API library turns one call of an application into a call for each of our mechanisms. This
// lets those calls share the steps that count against an account or wait for a server.
#pragma once

#include <optional>

#include "libbase/result.hpp"

namespace sesame::client {

// One of those calls, on this thread. It continues the round of the call before it if that had the same
// subject, has just ended, and the round has not yet seen this mechanism. Otherwise it begins a new round.
class MechanismRound {
 public:
  MechanismRound(std::string subject, const void* mechanism);
  MechanismRound(const MechanismRound&) = delete;
  MechanismRound& operator=(const MechanismRound&) = delete;
  ~MechanismRound();

  // Makes the next call begin a new round.
  static void finish();

  // Returns how the step ended for an earlier mechanism of the round. Outside a call it returns nothing.
  static std::optional<Result<std::string>> recall(const std::string& step);

  // Keeps the outcome of a step for the round's later mechanisms. Outside a call it does nothing.
  static void record(const std::string& step, Result<std::string> outcome);

  // Runs `attempt`, unless it has already failed in this round because of `cause`.
  template <class Attempt>
  static auto unless_failed(const std::string& step, Cause cause, Attempt attempt) -> decltype(attempt()) {
    if (const auto earlier = recall(step)) return Failure(earlier->error());
    auto outcome = attempt();
    if (outcome.failed_with(cause)) record(step, Failure(outcome.error()));
    return outcome;
  }
};

}  // namespace sesame::client
