#include "services/as/lockout.hpp"

#include <limits>

#include "libbase/causes/login.hpp"
#include "services/otp/uses.hpp"
#include "services/telemetry/log.hpp"
#include "services/telemetry/peer_group.hpp"

namespace sesame::as {
namespace {

constexpr Duration kWriteRetryInterval = Seconds(1);
constexpr Duration kAddressRetryInterval = std::chrono::minutes(1);
constexpr Duration kMaxHealthyOutage = Seconds(5);
constexpr std::size_t kMaxWritesAtOnce = 64;

// A last reset that no proof of today could be dated at came from a wrong clock, and is not waited for.
bool is_new_proof(const Proof& proof, const store::LoginState& state, const LoginContext& context) {
  return proof.time > state.last_reset ||
         state.last_reset > context.request.now + 2 * context.settings.clock_skew;
}

}  // namespace

// One user's claim on an account's entry. Between taking its turn and being destroyed, only that user reads
// and changes the account's count.
class Lockout::AccountTurn {
 public:
  AccountTurn(Lockout& lockout, std::int64_t id, std::string name)
      : lockout_(&lockout), name_(std::move(name)) {
    const std::scoped_lock lock(lockout.mutex_);
    entry_ = lockout.entries_.try_emplace(id).first;
    entry_->second.name = name_;
    ++entry_->second.users;
  }
  AccountTurn(const AccountTurn&) = delete;
  AccountTurn& operator=(const AccountTurn&) = delete;

  ~AccountTurn() {
    const std::scoped_lock lock(lockout_->mutex_);
    Entry& entry = entry_->second;
    if (permit_) {
      if (entry.is_unwritten) --lockout_->unwritten_;
      entry.is_unwritten = !entry.count.is_empty();
      if (entry.is_unwritten) ++lockout_->unwritten_;
      permit_.reset();
    }
    before_waiting();
    if (--entry.users == 0 && !entry.is_unwritten) lockout_->entries_.erase(entry_);
  }

  // Takes the turn if nobody has it, and returns whether it did.
  bool try_take() { return (permit_ = entry_->second.turn.try_acquire()) != nullptr; }

  // Does the same, but first waits for a login that is being judged on another worker, which takes some
  // microseconds. If logins queued for the turn that often, a busy account's queue would never empty, and
  // each login would have to wake another worker. Call `before_waiting` before any later `co_await`.
  bool try_take_after_running_login() {
    running_ = std::unique_lock(entry_->second.running);
    return try_take();
  }

  // Lets other workers go on, and queue for the turn, while this user is suspended.
  void before_waiting() { running_ = {}; }

  runtime::awaitable<Result<>> wait(const runtime::Request& request) {
    before_waiting();
    const runtime::OnBehalfOf client = request.client();
    CO_TRY_ASSIGN(permit, co_await entry_->second.turn.acquire(client));
    permit_ = std::move(permit);
    co_return Result<>();
  }

  std::int64_t id() const { return entry_->first; }
  const std::string& name() const { return name_; }
  UnwrittenCount& count() const { return entry_->second.count; }

 private:
  Lockout* lockout_;
  std::string name_;
  std::map<std::int64_t, Entry>::iterator entry_;
  runtime::Semaphore::Permit permit_;
  std::unique_lock<std::mutex> running_;
};

runtime::awaitable<Result<Proof>> Lockout::guard(const LoginContext& context, const store::Account& account,
                                                 const store::LoginState& stored, ByteView proof,
                                                 const std::function<Result<Proof>()>& check, Guess guess) {
  const runtime::Request& request = context.request;
  const Settings::Lockout policy = otp::lockout_for(context.settings.lockout, guess == Guess::code);
  if (policy.attempts == 0) co_return check();
  AccountTurn turn(*this, account.id, account.name);
  if (!turn.try_take_after_running_login()) CO_TRY(co_await turn.wait(request));
  UnwrittenCount& count = turn.count();
  // Beside an unwritten count, a state that is older than the last one observed could pass for an unlock.
  if (count.is_empty() && last_write_for(account.id).load() < request.received) {
    count.observe(stored);
  } else {
    const auto read_again = [&](kdc::Realm& realm) { return realm.store->login_state(account); };
    turn.before_waiting();
    CO_TRY_ASSIGN(fresh, co_await context.realms.read(request, read_again));
    count.observe(fresh);
  }
  const store::LoginState seen = count.state(policy.duration);
  if (const auto until = store::locked_until(seen, policy, request.now)) {
    co_return fail(cause::locked_out, "the account ", quote(account.name), " is locked after ", seen.failures,
                   " wrong passwords, until ", format_time(*until));
  }
  const Guesser guesser{account.id, telemetry::peer_group(context.client_address), request.now};
  if (sources_.needs_familiar_address(guesser, seen, policy))
    CO_TRY(co_await check_address(context, guesser, turn, seen));

  const bool is_known_wrong =
      guess == Guess::code && same_bytes(crypto::sha256({proof}), seen.last_failed_proof);
  Result<Proof> outcome = is_known_wrong ? Result<Proof>(fail(cause::wrong_password)) : check();
  if (outcome) sources_.note_login(guesser);
  if (outcome.failed_with(cause::wrong_password)) {
    sources_.note_failure(guesser);
    Bytes hash = to_bytes(crypto::sha256({proof}));
    if (hash == seen.last_failed_proof) co_return outcome;  // A retransmission is no new guess.
    count.add_failure(std::move(hash), request.now, policy.duration);
  } else if (outcome && seen.failures > 0 && is_new_proof(*outcome, seen, context)) {
    count.reset(outcome->time);  // A replayed login clears nothing twice.
  } else {
    co_return outcome;
  }
  // Once a write has failed, no login waits for another until `write_some` has succeeded.
  if (is_store_failing()) co_return outcome;
  const auto write = [&](kdc::Realm& realm) -> Result<> {
    if (const Result<> written = write_count(*realm.store, turn, context.settings); !written)
      note_outcome(written, request.now);
    return {};
  };
  turn.before_waiting();
  // If the pool is too busy, the count stays in memory until `write_some` is called.
  std::ignore = co_await context.realms.run_blocking(request, write);
  co_return outcome;
}

runtime::awaitable<Result<>> Lockout::check_address(const LoginContext& context, const Guesser& guesser,
                                                    AccountTurn& turn, const store::LoginState& seen) {
  const auto admits = [&](kdc::Realm& realm) { return sources_.admits(*realm.store, guesser); };
  turn.before_waiting();
  CO_TRY_ASSIGN(is_admitted, co_await context.realms.read(context.request, admits));
  if (is_admitted) co_return Result<>();
  co_return fail(cause::locked_out, "the account ", quote(turn.name()), " is locked for this address after ",
                 seen.failures, " wrong passwords, until ",
                 format_time(seen.last_failure + context.settings.lockout.duration),
                 "; log in from where you have before, or ask for `sesamectl user unlock`");
}

Result<> Lockout::write_addresses(const Settings& settings) {
  TRY_ASSIGN(opened, store::Store::open(settings, store::Access::write_briefly));
  std::unique_lock only_writer(sqlite_writer_, std::defer_lock);
  if (settings.store.kind != Settings::StoreKind::ldap) only_writer.lock();
  return sources_.write_some(*opened);
}

// The count of an account that has been removed is dropped.
Result<> Lockout::write_count(store::Store& store, const AccountTurn& turn, const Settings& settings) {
  std::unique_lock only_writer(sqlite_writer_, std::defer_lock);
  if (settings.store.kind != Settings::StoreKind::ldap) only_writer.lock();
  UnwrittenCount& count = turn.count();
  TRY(store.transaction(store::Access::write_briefly, [&]() -> Result<> {
    TRY_ASSIGN(account, store.account(turn.name()));
    if (!account || account->id != turn.id()) return {};
    TRY_ASSIGN(stored, store.login_state(*account));
    count.observe(stored);
    return store.put_login_state(*account, count.state(settings.lockout.duration));
  }));
  count = {};
  // Another thread may be setting the time too, and it must never go back.
  const std::scoped_lock lock(mutex_);
  last_write_for(turn.id()) = runtime::SteadyClock::now();
  return {};
}

std::atomic<runtime::SteadyClock::time_point>& Lockout::last_write_for(std::int64_t account_id) {
  return last_writes_.at(static_cast<std::size_t>(account_id) % last_writes_.size());
}

// Each call goes on after the account that the last one ended with, so that one damaged account does not keep
// the others from being written.
Result<> Lockout::write_accounts(const Settings& settings, std::size_t limit) {
  std::vector<std::pair<std::int64_t, std::string>> accounts;
  {
    const std::scoped_lock lock(mutex_);
    auto next = entries_.upper_bound(last_tried_account_);
    for (; accounts.size() < std::min(limit, unwritten_); ++next) {
      if (next == entries_.end()) next = entries_.begin();
      if (next->second.is_unwritten) accounts.emplace_back(next->first, next->second.name);
    }
  }
  if (accounts.empty()) return {};
  TRY_ASSIGN(opened, store::Store::open(settings, store::Access::write_briefly));
  for (const auto& [id, name] : accounts) {
    last_tried_account_ = id;
    AccountTurn turn(*this, id, name);
    // An account that a login is using is left for the next call.
    if (turn.try_take() && !turn.count().is_empty()) TRY(write_count(*opened, turn, settings));
  }
  return {};
}

void Lockout::write_some(const Settings& settings, Instant now) {
  if (last_failed_try_ && std::chrono::abs(now - *last_failed_try_) < kWriteRetryInterval) return;
  const Result<> written = write_accounts(settings, kMaxWritesAtOnce);
  if (!written && !last_failed_try_) {
    telemetry::log_warning(cat("counting wrong passwords in memory: ", written.error().message));
  }
  if (written && last_failed_try_) telemetry::log_info("counting wrong passwords in the store again");
  last_failed_try_ = written ? std::nullopt : std::optional(now);
  note_outcome(written, now);

  const bool has_just_failed = last_failed_address_write_ &&
                               std::chrono::abs(now - *last_failed_address_write_) < kAddressRetryInterval;
  if (!written || has_just_failed || !sources_.is_write_due(now)) return;
  if (const Result<> kept = write_addresses(settings); !kept) {
    telemetry::log_warning(cat("keeping users' familiar addresses in memory: ", kept.error().message));
    last_failed_address_write_ = now;
  }
}

void Lockout::write_all(const Settings& settings) {
  if (const Result<> written = write_accounts(settings, std::numeric_limits<std::size_t>::max()); !written) {
    telemetry::log_error(cat("the counts of wrong passwords of ", unwritten(),
                             " accounts are lost: ", written.error().message));
    return;
  }
  // A user's next login makes up for a lost address, so these do not hold up the stop for long.
  const auto deadline = runtime::SteadyClock::now() + Seconds(1);
  bool is_written = true;
  while (is_written && sources_.has_unwritten() && runtime::SteadyClock::now() < deadline)
    is_written = write_addresses(settings).has_value();
}

void Lockout::note_outcome(const Result<>& written, Instant now) {
  const std::scoped_lock lock(mutex_);
  const Instant since = outage_ ? std::min(outage_->since, now) : now;
  outage_ = written ? std::nullopt : std::optional(Outage{since, written.error()});
}

bool Lockout::is_store_failing() const {
  const std::scoped_lock lock(mutex_);
  return outage_.has_value();
}

std::size_t Lockout::unwritten() const {
  const std::scoped_lock lock(mutex_);
  return unwritten_;
}

Result<> Lockout::health(Instant now) const {
  const std::scoped_lock lock(mutex_);
  if (!outage_ || now - outage_->since <= kMaxHealthyOutage) return {};
  return fail(outage_->error.cause, "wrong passwords have been counted only in memory for ",
              format_duration(now - outage_->since), ": ", outage_->error.message);
}

}  // namespace sesame::as
