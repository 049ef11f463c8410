// The feed sends each verifier the revocations that it lacks, and then each new one at once.
#pragma once

#include <unordered_set>

#include "libbase/crypto/identity.hpp"
#include "libtoken/rpc/revocation_messages.hpp"
#include "services/pas/published_state.hpp"
#include "services/runtime/handler.hpp"

namespace sesame::pas {

// Makes and signs batches, and holds the subscribers' connections. It is safe for any number of threads.
class Feed {
 public:
  // Borrows all of its arguments.
  Feed(const std::string& realm, const crypto::Identity& own, const PublishedState& state);
  Feed(const Feed&) = delete;
  Feed& operator=(const Feed&) = delete;

  // Closes the subscribers' connections, so that they turn to the feed that takes this one's place.
  ~Feed();

  // Answers an `rpc::FollowRequest`. `connection` may be null, and then nobody can subscribe.
  Result<Secret> follow(ByteView request, runtime::ClientConnection* connection);

  // Sends one signed batch to all subscribers, if there is news or they have not been sent any for a while.
  // The state must have just been refreshed, as they take the batch to be current.
  void announce();

  // Returns the `rpc::CertifiedBatch` that asks the AS to store these revocations.
  Bytes batch_to_store(const store::Revocations& revocations) const;

 private:
  rpc::RevocationBatch heading(rpc::BatchKind kind, const Edition& edition) const;
  Secret sign(rpc::RevocationBatch batch, const store::Revocations& revocations) const;
  Result<Secret> differing_buckets(const rpc::FollowRequest& asked, rpc::RevocationBatch batch) const;

  const std::string* realm_;
  const crypto::Identity* own_;
  const PublishedState* state_;
  std::int64_t publisher_;
  runtime::SteadyClock::time_point started_ = runtime::SteadyClock::now();
  std::atomic<Duration> interval_;

  std::mutex mutex_;  // It guards the members below.
  std::unordered_set<std::shared_ptr<runtime::PushChannel>> subscribers_;
  runtime::SteadyClock::time_point announced_at_ = started_;
  std::int64_t announced_position_ = 0;
  std::shared_ptr<const Edition> announced_edition_;
};

}  // namespace sesame::pas
