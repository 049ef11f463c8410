#include "services/pas/lost_revocations.hpp"

#include <algorithm>
#include <ranges>

#include "libbase/crypto/digest.hpp"

namespace sesame::pas {

void LostRevocations::note_missing(const pac::Revocation& revocation) {
  const std::scoped_lock lock(mutex_);
  if (!adopted_.holds(revocation)) missing_.try_emplace(revocation, std::chrono::steady_clock::now());
}

void LostRevocations::note_put_back(const pac::Revocation& revocation) {
  const std::scoped_lock lock(mutex_);
  missing_.erase(revocation);
  unstored_.erase(revocation);
  adopted_.add(revocation);
}

std::optional<pac::Revocation> LostRevocations::note_original(const pac::Revocation& revocation) {
  const std::scoped_lock lock(mutex_);
  missing_.erase(revocation);
  if (revocation.writer == 0 || adopted_.size() == 0 || !adopted_.holds(revocation)) return std::nullopt;
  unstored_.erase(revocation);
  const crypto::Sha256 hash = crypto::sha256({bytes_of("sesame late"), pac::pack({&revocation, 1})});
  pac::Revocation again = revocation;
  again.writer = pac::id_from_hash(hash);
  adopt(again);
  return again;
}

std::optional<LostRevocations::SteadyTime> LostRevocations::missing_since() const {
  const std::scoped_lock lock(mutex_);
  if (missing_.empty()) return std::nullopt;
  return std::ranges::min(missing_ | std::views::values);
}

// A revocation of the first release ends logins by their time, so the AS has no need of it.
void LostRevocations::adopt(const pac::Revocation& revocation) {
  if (adopted_.add(revocation) && revocation.writer != 0) unstored_.insert(revocation);
}

void LostRevocations::adopt_missing_before(SteadyTime time) {
  const std::scoped_lock lock(mutex_);
  std::erase_if(missing_, [&](const auto& entry) {
    if (entry.second >= time) return false;
    adopt(entry.first);
    return true;
  });
}

store::Revocations LostRevocations::to_put_back(std::size_t limit) const {
  const std::scoped_lock lock(mutex_);
  store::Revocations some;
  std::copy_n(unstored_.begin(), std::min(limit, unstored_.size()), std::back_inserter(some));
  return some;
}

void LostRevocations::forget_expired(Instant time) {
  const std::scoped_lock lock(mutex_);
  std::erase_if(missing_, [time](const auto& entry) { return entry.first.expires <= time; });
  std::erase_if(unstored_, [time](const pac::Revocation& each) { return each.expires <= time; });
  adopted_.forget_expired(time);
}

}  // namespace sesame::pas
