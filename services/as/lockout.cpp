#include "services/as/lockout.hpp"

namespace sesame::as {

Result<> Lockout::update(kdc::Realm& realm, const store::Account& account,
                         const std::function<void(store::LoginState&)>& change) {
  auto written = realm.store->transaction(store::Access::write, [&]() -> Result<> {
    TRY_ASSIGN(state, realm.store->login_state(account));
    change(state);
    return realm.store->put_login_state(account, state);
  });
  cannot_count_ = !written;
  return std::move(written).within("cannot count wrong passwords");
}

Result<Proof> Lockout::guard(kdc::Realm& realm, const store::Account& account, ByteView proof, Instant now,
                             const std::function<Result<Proof>()>& check) {
  const Settings::Lockout& policy = realm.settings.lockout;
  if (policy.attempts == 0) return check();
  const std::scoped_lock turn(turns_.at(static_cast<std::size_t>(account.id) % turns_.size()));
  // While wrong guesses cannot be counted, no guess is judged.
  if (cannot_count_) TRY(update(realm, account, [](store::LoginState&) {}));
  TRY_ASSIGN(seen, realm.store->at_a_glance([&] { return realm.store->login_state(account); }));
  if (const auto until = store::locked_until(seen, policy, now)) {
    return fail(Cause::locked_out, "the account ", quote(account.name), " is locked after ", seen.failures,
                " wrong passwords, until ", format_time(*until));
  }

  Result<Proof> outcome = check();
  if (outcome.failed_with(Cause::wrong_password)) {
    const Bytes hash = to_bytes(crypto::sha256({proof}));
    if (hash == seen.last_failed_proof) return outcome;  // A retransmission is no new guess.
    TRY(update(realm, account, [&](store::LoginState& state) {
      state.failures = now < state.last_failure + policy.duration ? state.failures + 1 : 1;
      state.last_failure = now;
      state.last_failed_proof = hash;
    }));
  } else if (outcome && seen.failures > 0 &&
             outcome->time > seen.last_reset) {  // A replayed login clears nothing twice.
    TRY(update(realm, account, [&](store::LoginState& state) {
      state.failures = 0;
      state.last_reset = outcome->time;
    }));
  }
  return outcome;
}

}  // namespace sesame::as
