// What logins have done to an account's count of wrong passwords, until the store has taken it.
#pragma once

#include "services/store/records.hpp"

namespace sesame::as {

// Holds the changes to one account's count, for one thread at a time. `duration` is always the lockout's: a
// wrong password adds to the count only if it comes within that time of the last.
class UnwrittenCount {
 public:
  // Returns whether there is nothing to write.
  bool is_empty() const { return failures_ == 0 && !reset_; }

  // Takes note of the stored state. If the account has been unlocked or given a new password since the last
  // call, what was counted before is forgotten.
  void observe(const store::LoginState& stored);

  // Counts a wrong password, whose proof has the hash `proof`.
  void add_failure(Bytes proof, Instant now, Seconds duration);

  // Clears the count, for a login whose proof bears `proof_time`.
  void reset(Instant proof_time);

  // Returns the state that was last observed, with these changes made.
  store::LoginState state(Seconds duration) const;

 private:
  struct Reset {
    Instant proof_time;
    Bytes last_failed_proof;  // The stored one, at that time.
    Instant replaced;         // The stored time of the reset before, which a wrong clock may have put ahead.
  };

  store::LoginState stored_;
  std::optional<Reset> reset_;  // It came before the failures below.
  std::int64_t failures_ = 0;
  Instant first_failure_;
  Instant last_failure_;
  Bytes last_failed_proof_;
};

}  // namespace sesame::as
