// Keeps what one domain publishes current, and keeps it across a restart.
#pragma once

#include "libbase/settings/settings.hpp"
#include "libtoken/client/revocation_feed.hpp"
#include "services/pvf/poller.hpp"

namespace sesame::pvf {

// How often a state file is written again even if only its time has changed.
inline constexpr Duration kStateRewriteInterval = Seconds(10);

// Polls one domain's PAS for its revocations and signers. Each watch has a thread of its own, so that an
// unreachable domain delays no other's revocations.
class DomainWatch {
 public:
  // Starts watching the PAS at the addresses `pas`. It borrows the settings.
  DomainWatch(const Settings& settings, client::KnownDomain blank, std::vector<Endpoint> pas);

  // Returns what the domain last published. It fails once its PAS has been unreachable for longer than the
  // settings allow.
  Result<std::shared_ptr<const client::KnownDomain>> current(Instant now);

  // Waits a moment for a new poll.
  void refresh() { poller_.refresh(); }

  // Tells the polling thread to stop, without waiting for it.
  void request_stop() { poller_.request_stop(); }

 private:
  Result<> poll(Instant now);
  std::shared_ptr<const client::KnownDomain> held();

  const Settings* settings_;
  std::vector<Endpoint> pas_;
  std::string path_;

  // Only the polling thread uses this.
  Instant saved_;

  std::mutex mutex_;
  std::shared_ptr<const client::KnownDomain> known_;
  Poller poller_;
};

}  // namespace sesame::pvf
