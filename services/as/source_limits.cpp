#include "services/as/source_limits.hpp"

#include "services/store/features.hpp"

namespace sesame::as {
namespace {

// With fewer attempts than this there are none to keep back.
constexpr std::int64_t kMinSharedAttempts = 5;

// Each write empties the daemons' caches, so logins are collected for a while and written together.
constexpr Duration kLoginWriteDelay = std::chrono::minutes(1);
constexpr std::size_t kMaxLoginsWrittenAtOnce = 256;
constexpr Duration kLoginNoteInterval = std::chrono::days(1);

std::string key_of(const Guesser& guesser) {
  return cat(guesser.account_id, " ", guesser.address);
}

bool is_recent(const Instant* time, Duration span, Instant now) {
  return time != nullptr && std::chrono::abs(now - *time) < span;
}

}  // namespace

bool SourceLimits::needs_familiar_address(const Guesser& guesser, const store::LoginState& state,
                                          const Settings::Lockout& policy) {
  const std::int64_t left = policy.attempts - state.failures;
  if (policy.attempts < kMinSharedAttempts || left > policy.attempts / 2) return false;
  if (!is_recent(&state.last_failure, policy.duration, guesser.now)) return false;
  if (left <= policy.attempts / kMinSharedAttempts) return true;
  const std::scoped_lock lock(mutex_);
  return is_recent(last_failures_.find(key_of(guesser)), policy.duration, guesser.now);
}

Result<bool> SourceLimits::admits(store::Store& store, const Guesser& guesser) {
  TRY_ASSIGN(is_enabled, store::is_enabled(store, store::kLockoutBySource));
  if (!is_enabled) return true;
  TRY_ASSIGN(is_stored, store::is_familiar(store, guesser.account_id, guesser.address, guesser.now));
  const std::scoped_lock lock(mutex_);
  return is_stored || is_recent(noted_logins_.find(key_of(guesser)), store::kFamiliarFor, guesser.now);
}

void SourceLimits::note_failure(const Guesser& guesser) {
  const std::scoped_lock lock(mutex_);
  last_failures_.put(key_of(guesser), guesser.now);
}

// While the queue is full a login is not noted, so her next one is.
void SourceLimits::note_login(const Guesser& guesser) {
  const std::string key = key_of(guesser);
  const std::scoped_lock lock(mutex_);
  if (is_recent(noted_logins_.find(key), kLoginNoteInterval, guesser.now) || unwritten_.size() >= kMaxEntries)
    return;
  noted_logins_.put(key, guesser.now);
  unwritten_.push_back(guesser);
}

bool SourceLimits::is_write_due(Instant now) const {
  const std::scoped_lock lock(mutex_);
  return !unwritten_.empty() && !is_recent(&unwritten_.front().now, kLoginWriteDelay, now);
}

bool SourceLimits::has_unwritten() const {
  const std::scoped_lock lock(mutex_);
  return !unwritten_.empty();
}

Result<> SourceLimits::write_some(store::Store& store) {
  std::unique_lock lock(mutex_);
  const auto count = static_cast<std::ptrdiff_t>(std::min(unwritten_.size(), kMaxLoginsWrittenAtOnce));
  const std::vector<Guesser> logins(unwritten_.begin(), unwritten_.begin() + count);
  lock.unlock();
  // With the switch off nothing is stored, and the store's lock is not taken.
  TRY_ASSIGN(is_enabled, store::is_enabled(store, store::kLockoutBySource));
  const auto write = [&]() -> Result<> {
    for (const Guesser& login : logins)
      TRY(store::add_familiar_source(store, login.account_id, {login.address, whole_seconds(login.now)}));
    return {};
  };
  if (is_enabled) TRY(store.transaction(store::Access::write_briefly, write));
  lock.lock();
  unwritten_.erase(unwritten_.begin(), unwritten_.begin() + count);
  return {};
}

}  // namespace sesame::as
