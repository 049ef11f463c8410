#include "services/as/lockout.hpp"

#include <limits>

#include "libbase/causes/login.hpp"
#include "services/telemetry/log.hpp"

namespace sesame::as {
namespace {

constexpr Duration kWriteRetryInterval = Seconds(1);
constexpr Duration kMaxHealthyOutage = Seconds(5);
constexpr std::size_t kMaxWritesAtOnce = 64;

// The count of an account that has been removed is dropped.
Result<> write_count(store::Store& store, const std::string& name, std::int64_t id, UnwrittenCount& count,
                     Seconds duration) {
  TRY(store.transaction(store::Access::write_briefly, [&]() -> Result<> {
    TRY_ASSIGN(account, store.account(name));
    if (!account || account->id != id) return {};
    TRY_ASSIGN(stored, store.login_state(*account));
    count.observe(stored);
    return store.put_login_state(*account, count.state(duration));
  }));
  count = {};
  return {};
}

}  // namespace

// While an object of this class lives, only its thread reads and changes the account's count.
class Lockout::AccountLock {
 public:
  AccountLock(Lockout& lockout, std::int64_t id, const std::string& name) : lockout_(&lockout) {
    {
      const std::scoped_lock lock(lockout.mutex_);
      entry_ = lockout.entries_.try_emplace(id).first;
      entry_->second.name = name;
      ++entry_->second.users;
    }
    entry_->second.turn.lock();
  }
  AccountLock(const AccountLock&) = delete;
  AccountLock& operator=(const AccountLock&) = delete;

  ~AccountLock() {
    const std::scoped_lock lock(lockout_->mutex_);
    Entry& entry = entry_->second;
    if (entry.is_unwritten) --lockout_->unwritten_;
    entry.is_unwritten = !entry.count.is_empty();
    if (entry.is_unwritten) ++lockout_->unwritten_;
    entry.turn.unlock();
    if (--entry.users == 0 && !entry.is_unwritten) lockout_->entries_.erase(entry_);
  }

  UnwrittenCount& count() const { return entry_->second.count; }

 private:
  Lockout* lockout_;
  std::map<std::int64_t, Entry>::iterator entry_;
};

Result<Proof> Lockout::guard(kdc::Realm& realm, const store::Account& account, ByteView proof, Instant now,
                             const std::function<Result<Proof>()>& check) {
  const Settings::Lockout& policy = realm.settings.lockout;
  if (policy.attempts == 0) return check();
  const AccountLock turn(*this, account.id, account.name);
  UnwrittenCount& count = turn.count();
  TRY_ASSIGN(stored, realm.store->with_cached_reads([&] { return realm.store->login_state(account); }));
  count.observe(stored);
  const store::LoginState seen = count.state(policy.duration);
  if (const auto until = store::locked_until(seen, policy, now)) {
    return fail(cause::locked_out, "the account ", quote(account.name), " is locked after ", seen.failures,
                " wrong passwords, until ", format_time(*until));
  }

  Result<Proof> outcome = check();
  if (outcome.failed_with(cause::wrong_password)) {
    Bytes hash = to_bytes(crypto::sha256({proof}));
    if (hash == seen.last_failed_proof) return outcome;  // A retransmission is no new guess.
    count.add_failure(std::move(hash), now, policy.duration);
  } else if (outcome && seen.failures > 0 && outcome->time > seen.last_reset) {
    count.reset(outcome->time);  // A replayed login clears nothing twice.
  } else {
    return outcome;
  }
  // Once a write has failed, no login waits for another until `write_some` has succeeded.
  if (is_store_failing()) return outcome;
  const Result<> written = write_count(*realm.store, account.name, account.id, count, policy.duration);
  if (!written) note_outcome(written, now);
  return outcome;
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
    const AccountLock turn(*this, id, name);
    if (!turn.count().is_empty())
      TRY(write_count(*opened, name, id, turn.count(), settings.lockout.duration));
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
}

void Lockout::write_all(const Settings& settings) {
  const Result<> written = write_accounts(settings, std::numeric_limits<std::size_t>::max());
  if (written) return;
  telemetry::log_error(
      cat("the counts of wrong passwords of ", unwritten(), " accounts are lost: ", written.error().message));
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
