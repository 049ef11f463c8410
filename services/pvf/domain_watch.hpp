// Keeps what one domain publishes current, and keeps it across a restart.
#pragma once

#include "libbase/settings/settings.hpp"
#include "libtoken/client/feed_reader.hpp"
#include "libtoken/client/stream.hpp"
#include "services/pvf/batch_log.hpp"
#include "services/pvf/poller.hpp"

namespace sesame::pvf {

// How often a state file is written again even if only its time has changed.
inline constexpr Duration kStateRewriteInterval = Seconds(10);

// What a PAS that is heard from says of the policy that it sends PVFs.
struct PolicyNotice {
  // The policy stays the same for as long as this does.
  std::int64_t edition = 0;
  // This is the time between the PAS's messages, which grows with the number of its PVFs.
  Duration interval;
};

// This is called on a watch's thread when some of a domain's revocations may have been missed for good. What
// the PVF then hears is neither used nor stored until it returns.
using OnFeedGap = std::function<void(const std::string& realm, Instant now)>;

// Follows one domain's feed over a connection that it keeps, or polls a PAS of the first release. Each watch
// has a thread of its own, so that an unreachable domain delays no other's revocations.
class DomainWatch {
 public:
  // Starts watching the PAS at the addresses `pas`, or if there are none wherever DNS says. It borrows the
  // settings.
  DomainWatch(const Settings& settings, const client::KnownDomain& blank, std::vector<Endpoint> pas,
              OnFeedGap on_gap);

  // Returns what the domain last published. It fails once its PAS has been unreachable for longer than the
  // settings allow.
  Result<std::shared_ptr<const client::KnownDomain>> current(Instant now);

  // Returns what the domain last published, however long ago that was.
  std::shared_ptr<const client::KnownDomain> held();

  // Returns the PAS's notice, if it is connected and gives one.
  std::optional<PolicyNotice> policy_notice();

  // Waits a moment for the PAS to be asked anew.
  void refresh() { poller_.refresh(); }

  // Tells the thread to stop, without waiting for it.
  void request_stop() { poller_.request_stop(); }

 private:
  client::KnownDomain restored(const client::KnownDomain& blank);
  Result<> catch_up(Instant now);
  Result<std::vector<Endpoint>> servers();
  Result<Secret> ask(rpc::Operation operation, ByteView body);
  bool listen(int interrupt);
  bool take_news(client::FeedReader& reader, client::Stream& stream, int interrupt);
  Result<> hand_back(const std::set<pac::Revocation>& lacking);
  void adopt(const client::FeedReader& reader, Instant now);
  Result<> save(const client::FeedReader& reader, Instant now);
  void publish(client::KnownDomain known, std::optional<PolicyNotice> notice);

  const Settings* settings_;
  std::string path_;

  // Only the watching thread uses these members.
  std::vector<Endpoint> pas_;
  OnFeedGap on_gap_;
  // The list was last complete at this time, even if its signer has since been revoked.
  Instant heard_at_;
  BatchLog log_;
  std::optional<client::FeedReader> reader_;
  std::optional<client::Stream> stream_;
  Bytes last_reply_;
  // The connection is given up at this time, so that the PAS is offered again what it has failed to take
  // back.
  client::Deadline listens_until_;
  Instant saved_at_;
  Bytes saved_editions_;
  Instant compacted_until_;

  std::mutex mutex_;
  std::shared_ptr<const client::KnownDomain> known_;
  std::optional<PolicyNotice> notice_;
  Poller poller_;
};

}  // namespace sesame::pvf
