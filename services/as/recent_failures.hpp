// Which accounts a stock client has just given a wrong password for.
//
// A program that logs in under several GSS-API mechanisms has MIT's Kerberos try the password, and then our
// plug-in, which is not told how that went. The AS tells it, so that it need not send the same wrong password
// and have it counted again. Every guess that is sent is still counted.
#pragma once

#include <mutex>

#include "libbase/bounded_cache.hpp"
#include "libbase/time.hpp"

namespace sesame::as {

// Remembers wrong passwords for a moment, and is safe for any number of threads. `peer` is an address as the
// audit log has it, and its port is ignored.
class RecentFailures {
 public:
  // How long a failure is remembered.
  static constexpr Duration kMaxAge = Seconds(2);

  // Notes that a stock client at `peer` gave a wrong password.
  void add(std::int64_t account_id, std::string_view peer, Instant now);

  // Returns whether such a failure was noted within `kMaxAge`, and forgets it.
  bool take(std::int64_t account_id, std::string_view peer, Instant now);

 private:
  static constexpr std::size_t kMaxEntries = 1024;

  std::mutex mutex_;
  BoundedCache<Instant> failed_at_{kMaxEntries};
};

}  // namespace sesame::as
