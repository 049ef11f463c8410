#include "libtoken/client/mechanism_round.hpp"

#include <chrono>
#include <map>
#include <set>

namespace sesame::client {
namespace {

// Calls that are further apart than this belong to different rounds. The system's library goes from one
// mechanism to the next at once, but a busy host may delay it.
constexpr std::chrono::milliseconds kMaxGapInRound(500);

struct RoundState {
  std::string subject;
  std::set<const void*> mechanisms;
  std::map<std::string, Result<std::string>> outcomes;
  std::chrono::steady_clock::time_point last_call_ended;
};

RoundState& round_state() {
  thread_local RoundState state;
  return state;
}

thread_local bool is_in_round = false;

}  // namespace

MechanismRound::MechanismRound(std::string subject, const void* mechanism) {
  RoundState& state = round_state();
  if (state.subject != subject || state.mechanisms.contains(mechanism) ||
      std::chrono::steady_clock::now() > state.last_call_ended + kMaxGapInRound) {
    state = {std::move(subject)};
  }
  state.mechanisms.insert(mechanism);
  is_in_round = true;
}

MechanismRound::~MechanismRound() {
  is_in_round = false;
  round_state().last_call_ended = std::chrono::steady_clock::now();
}

void MechanismRound::finish() {
  round_state() = {};
}

std::optional<Result<std::string>> MechanismRound::recall(const std::string& step) {
  if (!is_in_round) return std::nullopt;
  const auto found = round_state().outcomes.find(step);
  return found == round_state().outcomes.end() ? std::nullopt : std::optional(found->second);
}

void MechanismRound::record(const std::string& step, Result<std::string> outcome) {
  if (is_in_round) round_state().outcomes.insert_or_assign(step, std::move(outcome));
}

}  // namespace sesame::client
