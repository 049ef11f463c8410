// Counting wrong passwords, and refusing guesses for a while once there have been too many.
#pragma once

#include <array>
#include <atomic>
#include <map>
#include <mutex>

#include "services/as/login_context.hpp"
#include "services/as/preauth_context.hpp"
#include "services/as/source_limits.hpp"
#include "services/as/unwritten_count.hpp"

namespace sesame::as {

// Counts each account's wrong passwords. A count that the store does not take at once is kept here, where it
// bounds guesses just the same, and is written later. There is at most one such count for each user. All
// workers share one Lockout.
class Lockout {
 public:
  // What a proof guesses at. Guesses at a code are limited even if the settings have no lockout, and one that
  // repeats the last failed proof fails with `wrong_password` unchecked.
  enum class Guess : std::uint8_t { password, code };

  // Runs `check` on `proof` unless the account is locked, for everybody or for the client's address. Guesses
  // at one account take turns, so that however many arrive together, no more are judged than policy allows.
  // `stored` is the account's login state, as it was read for this request.
  runtime::awaitable<Result<Proof>> guard(const LoginContext& context, const store::Account& account,
                                          const store::LoginState& stored, ByteView proof,
                                          const std::function<Result<Proof>()>& check,
                                          Guess guess = Guess::password);

  // Tries to write some of the unwritten counts and addresses, unless the last try failed a moment ago. This
  // and `write_all` are for one thread.
  void write_some(const Settings& settings, Instant now);

  // Tries once to write all of them, as the daemon stops.
  void write_all(const Settings& settings);

  // Returns how many accounts have an unwritten count.
  std::size_t unwritten() const;

  // Fails once the store has refused the counts for some seconds.
  Result<> health(Instant now) const;

 private:
  // An account that is being guessed at, or that has an unwritten count.
  struct Entry {
    runtime::Semaphore turn;

    // A login holds this from asking for the turn until it ends or is first suspended. It is never locked
    // while the Lockout's mutex is held.
    std::mutex running;

    UnwrittenCount count;  // It is guarded by `turn`, and what follows by the Lockout's mutex.
    std::string name;
    std::size_t users = 0;
    bool is_unwritten = false;
  };
  class AccountTurn;

  struct Outage {
    Instant since;
    Error error;
  };

  runtime::awaitable<Result<>> check_address(const LoginContext& context, const Guesser& guesser,
                                             AccountTurn& turn, const store::LoginState& seen);
  Result<> write_addresses(const Settings& settings);
  Result<> write_count(store::Store& store, const AccountTurn& turn, const Settings& settings);
  std::atomic<runtime::SteadyClock::time_point>& last_write_for(std::int64_t account_id);
  Result<> write_accounts(const Settings& settings, std::size_t limit);
  void note_outcome(const Result<>& written, Instant now);
  bool is_store_failing() const;

  SourceLimits sources_;

  mutable std::mutex mutex_;
  std::map<std::int64_t, Entry> entries_;  // By account id.
  std::size_t unwritten_ = 0;
  std::optional<Outage> outage_;

  // A login state that was read before its account's time here may lack a count that has since left memory
  // for the store. Accounts share these times by their ids, so that the table has a fixed size.
  std::array<std::atomic<runtime::SteadyClock::time_point>, 1024> last_writes_;

  // SQLite has one writer at a time, and a count does not wait for its lock. So counts take turns here.
  std::mutex sqlite_writer_;

  // These belong to the thread that calls `write_some`.
  std::optional<Instant> last_failed_try_;
  std::optional<Instant> last_failed_address_write_;
  std::int64_t last_tried_account_ = 0;
};

}  // namespace sesame::as
