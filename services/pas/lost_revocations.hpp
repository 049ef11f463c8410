// Revocations that verifiers hold and the store lacks, as it does after a restore.
//
// A new credential is refused until its issuer knows of them too. So the PAS adopts them, which means that
// its PACs cover them, and has the AS put them back into the store. But a revocation may also be late and not
// lost. If the original arrives after all, it brings a change that the credentials issued since the adoption
// have missed, and so it is made to count once more.
#pragma once

#include <map>
#include <set>

#include "libpac/revocation_list.hpp"
#include "services/revocation/revocations.hpp"

namespace sesame::pas {

// Tracks each such revocation from when it is missed until the store has it. It is safe for any number of
// threads.
class LostRevocations {
 public:
  using SteadyTime = std::chrono::steady_clock::time_point;

  // Notes a revocation that the store lacks, unless it is known to already.
  void note_missing(const pac::Revocation& revocation);

  // Notes that the store has a copy that was put back.
  void note_put_back(const pac::Revocation& revocation);

  // Notes that the store has the original. If it had been adopted, this adopts and returns the revocation
  // that makes it count once more. Every PAS derives the same one.
  std::optional<pac::Revocation> note_original(const pac::Revocation& revocation);

  // Returns since when the oldest of the revocations that have yet to be adopted has been missed.
  std::optional<SteadyTime> missing_since() const;

  // Adopts the revocations that were missed before that time.
  void adopt_missing_before(SteadyTime time);

  // Returns at most `limit` of the adopted revocations that the store still lacks.
  store::Revocations to_put_back(std::size_t limit) const;

  // Returns the adopted revocations.
  const pac::RevocationList& adopted() const { return adopted_; }

  // Drops the revocations that have expired by `time`.
  void forget_expired(Instant time);

 private:
  void adopt(const pac::Revocation& revocation);

  mutable std::mutex mutex_;
  std::map<pac::Revocation, SteadyTime> missing_;
  std::set<pac::Revocation> unstored_;
  pac::RevocationList adopted_;
};

}  // namespace sesame::pas
