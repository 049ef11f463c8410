// Tells the store how long this server's tickets and PACs last, so that revocations are kept for as long.
#pragma once

#include "libbase/settings/settings.hpp"

namespace sesame::as {

// The KDS and the PAS cannot write the store, so the AS speaks for the settings that it shares with them.
// Only one thread may use an instance.
class LifetimeNotice {
 public:
  // Notes a lifetime of over a day in the store, on the first call and then once a minute. It may block.
  void renew(const Settings& settings);

 private:
  std::chrono::steady_clock::time_point due_;
};

}  // namespace sesame::as
