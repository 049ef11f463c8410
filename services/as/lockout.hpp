// Counting wrong passwords, and refusing guesses for a while once there have been too many.
#pragma once

#include <atomic>
#include <mutex>

#include "services/as/claim.hpp"

namespace sesame::as {

// All workers share one.
class Lockout {
 public:
  // Runs `check` on `proof` unless the account is locked. Guesses at one account take turns, so that however
  // many arrive together, no more are judged than policy allows.
  Result<Proof> guard(kdc::Realm& realm, const store::Account& account, ByteView proof, Instant now,
                      const std::function<Result<Proof>()>& check);

 private:
  Result<> update(kdc::Realm& realm, const store::Account& account,
                  const std::function<void(store::LoginState&)>& change);

  std::array<std::mutex, 64> turns_;
  std::atomic<bool> cannot_count_ = false;
};

}  // namespace sesame::as
