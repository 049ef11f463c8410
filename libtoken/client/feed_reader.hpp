// The verifier's side of the feed: it fetches the revocations that it lacks, and then takes what the PAS
// sends.
#pragma once

#include <set>

#include "libtoken/client/revocation_feed.hpp"
#include "libtoken/rpc/revocation_messages.hpp"

namespace sesame::client {

// Reads one domain's feed from one PAS, from the first request until the connection ends. It does no I/O of
// its own, and only one thread may use it at a time.
class FeedReader {
 public:
  using SteadyTime = std::chrono::steady_clock::time_point;

  // Sends a request to the PAS, and returns the reply's body.
  using Ask = std::function<Result<Secret>(rpc::Operation operation, ByteView body)>;

  // This is given each batch that has added to the list.
  using OnNews = std::function<void(const rpc::CertifiedBatch& batch)>;

  explicit FeedReader(KnownDomain known, OnNews on_news = nullptr)
      : known_(std::move(known)), on_news_(std::move(on_news)) {}

  // Fetches all that the PAS has and the list lacks. If `subscribes`, and the PAS is not of the first
  // release, the connection of the last request then brings news.
  Result<> catch_up(const Ask& ask, bool subscribes, Instant now);

  // Takes a message that came on that connection at the time `arrived`. After a failure the reader is of no
  // more use, and a new one must catch up.
  Result<> take(ByteView message, Instant now, SteadyTime arrived = std::chrono::steady_clock::now());

  // Returns what is known so far.
  const KnownDomain& known() const { return known_; }

  // Says whether the PAS sends news, and returns the most time that it lets pass between two messages.
  bool has_feed() const { return !known_.trust_edition().empty(); }
  Duration interval() const { return interval_; }

  // Returns the last batch's edition of the policy that PVFs are sent.
  std::optional<std::int64_t> policy_edition() const { return policy_edition_; }

  // Returns the time by which the revocations that have been dropped had expired.
  Instant dropped_until() const { return dropped_until_; }

  // Returns the revocations that the list has and that the PAS was found to lack.
  const std::set<pac::Revocation>& lacking() const { return lacking_; }

 private:
  Result<rpc::RevocationBatch> take_batch(ByteView body, ByteView request_hash, Instant now);
  Result<> compare_buckets(const Ask& ask, rpc::FollowRequest& next, Instant now);
  Result<> note_lacking(const rpc::RevocationBatch& batch);
  Result<> go_on_from(const rpc::RevocationBatch& batch, Instant now);

  KnownDomain known_;
  OnNews on_news_;
  std::set<pac::Revocation> lacking_;
  std::int64_t publisher_ = 0;
  std::int64_t position_ = 0;
  SteadyTime publisher_started_;  // It is no later than the true time.
  Duration interval_{};
  std::optional<std::int64_t> policy_edition_;
  Instant horizon_;
  Instant dropped_until_;
};

}  // namespace sesame::client
