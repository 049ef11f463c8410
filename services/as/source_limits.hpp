// Shares a user's attempts out among the addresses that guess at her password, so that a stranger cannot use
// them all up. Lockout still bounds the guesses in all.
#pragma once

#include <deque>
#include <mutex>

#include "libbase/bounded_cache.hpp"
#include "services/store/familiar_sources.hpp"

namespace sesame::as {

// Who guesses at which account, and when. `address` is a `telemetry::peer_group`.
struct Guesser {
  std::int64_t account_id = 0;
  std::string address;
  Instant now;
};

// Remembers which addresses have given a wrong password for an account, and which the right one. Any number
// of threads may use it.
class SourceLimits {
 public:
  // Returns whether this guess is judged only if its address is familiar. That is so for an address that has
  // guessed wrongly itself once half of the attempts are used, and for every address when a fifth are left.
  bool needs_familiar_address(const Guesser& guesser, const store::LoginState& state,
                              const Settings::Lockout& policy);

  // Returns whether the address is familiar, or the switch `lockout-by-source` is off.
  Result<bool> admits(store::Store& store, const Guesser& guesser);

  // These take note of a wrong password, and of a right one.
  void note_failure(const Guesser& guesser);
  void note_login(const Guesser& guesser);

  // Returns whether a login has waited long enough to be written.
  bool is_write_due(Instant now) const;

  // Returns whether any login has yet to be written.
  bool has_unwritten() const;

  // Writes some of the logins in one transaction. Only one thread may call it.
  Result<> write_some(store::Store& store);

 private:
  static constexpr std::size_t kMaxEntries = 65'536;

  mutable std::mutex mutex_;
  BoundedCache<Instant> last_failures_{kMaxEntries};
  BoundedCache<Instant> noted_logins_{kMaxEntries};
  std::deque<Guesser> unwritten_;
};

}  // namespace sesame::as
