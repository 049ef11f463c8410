// SPAKE's masks, w*M and w*N, of the accounts that logged in lately. They depend only on the account's key,
// and are more than half of the arithmetic of a login.
#pragma once

#include <mutex>

#include "libbase/bounded_cache.hpp"
#include "libtoken/spake/group.hpp"

namespace sesame::as {

// Computes masks and remembers them. It is safe for any number of threads.
class SpakeMasks {
 public:
  // Returns that side's mask for the multiplier, which comes from a key of the account.
  Secret get(std::int64_t account_id, const spake::Group& group, spake::Side side, ByteView multiplier);

 private:
  // An account takes two entries, of about 300 bytes each.
  static constexpr std::size_t kMaxEntries = 32768;

  // An entry counts only for the multiplier that it was made from, so a new password needs no notice.
  struct Entry {
    Secret multiplier;
    Secret mask;
  };

  std::mutex mutex_;
  BoundedCache<Entry> entries_{kMaxEntries};
};

}  // namespace sesame::as
