// Keeps what one domain publishes current, and keeps it across a restart.
#pragma once

#include "libbase/settings/settings.hpp"
#include "libtoken/client/revocation_feed.hpp"
#include "services/pvf/poller.hpp"

namespace sesame::pvf {

// How often a state file is written again though only its time has changed.
inline constexpr Duration kReview = Seconds(10);

// Each has a thread of its own, so that one domain's silence delays no other's revocations.
class DomainWatch {
 public:
  // Borrows the settings.
  DomainWatch(const Settings& settings, client::KnownDomain blank, std::vector<Endpoint> pas);

  // Fails once its PAS has been out of reach for longer than the settings allow.
  Result<std::shared_ptr<const client::KnownDomain>> current(Instant now);
  void refresh() { poller_.refresh(); }
  void stop_soon() { poller_.stop_soon(); }

 private:
  Result<> poll(Instant now);
  std::shared_ptr<const client::KnownDomain> held();

  const Settings* settings_;
  std::vector<Endpoint> pas_;
  std::string path_;
  Instant saved_;  // The polling thread's own.
  std::mutex mutex_;
  std::shared_ptr<const client::KnownDomain> known_;
  Poller poller_;
};

}  // namespace sesame::pvf
