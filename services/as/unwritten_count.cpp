#include "services/as/unwritten_count.hpp"

namespace sesame::as {

// `sesamectl user unlock` always changes the last failed proof, so it is seen even if the count was 0 before.
void UnwrittenCount::observe(const store::LoginState& stored) {
  const bool is_unlocked = stored.failures == 0 &&
                           (stored_.failures != 0 || stored.last_failed_proof != stored_.last_failed_proof);
  if (is_unlocked || stored.password_set != stored_.password_set) failures_ = 0;
  stored_ = stored;
}

void UnwrittenCount::add_failure(Bytes proof, Instant now, Seconds duration) {
  if (now >= last_failure_ + duration) failures_ = 0;
  if (failures_++ == 0) first_failure_ = now;
  last_failure_ = now;
  last_failed_proof_ = std::move(proof);
}

void UnwrittenCount::reset(Instant proof_time) {
  reset_ = Reset{proof_time, stored_.last_failed_proof, stored_.last_reset};
  failures_ = 0;
}

store::LoginState UnwrittenCount::state(Seconds duration) const {
  store::LoginState state = stored_;
  if (reset_) {
    // A login does not clear the wrong passwords that another server has counted after it.
    if (state.last_failed_proof == reset_->last_failed_proof) state.failures = 0;
    if (state.last_reset == reset_->replaced || state.last_reset < reset_->proof_time)
      state.last_reset = reset_->proof_time;
  }
  if (failures_ == 0) return state;
  state.failures = failures_ + (first_failure_ < state.last_failure + duration ? state.failures : 0);
  state.last_failure = last_failure_;
  state.last_failed_proof = last_failed_proof_;
  return state;
}

}  // namespace sesame::as
