#include "services/pas/feed.hpp"

#include "libbase/crypto/digest.hpp"
#include "libtoken/rpc/envelope.hpp"
#include "services/runtime/clock_setting.hpp"
#include "services/store/revocation_record.hpp"

namespace sesame::pas {
namespace {

using rpc::BatchKind;

// Subscribers are sent a batch at least this often, or less often if they are so many that it would keep the
// PAS busy.
constexpr Duration kMinInterval = Seconds(1);
constexpr Duration kIntervalPerSubscriber(700);

// Each subscriber's copy waits in memory, so more revocations than this are left for the subscribers to
// fetch.
constexpr std::size_t kMaxPushed = 64;

std::int64_t milliseconds_in(runtime::SteadyClock::duration span) {
  return std::chrono::duration_cast<std::chrono::milliseconds>(span).count();
}

}  // namespace

Feed::Feed(const std::string& realm, const crypto::Identity& own, const PublishedState& state)
    : realm_(&realm),
      own_(&own),
      state_(&state),
      publisher_(store::new_writer_id()),
      interval_(kMinInterval) {}

Feed::~Feed() {
  for (const auto& subscriber : subscribers_) subscriber->close();
}

// The policy edition is another one after a reload, as the settings and keys are part of what a PVF is sent.
// It also changes when this host's clock is set, so that PVFs ask and learn of that.
rpc::RevocationBatch Feed::heading(BatchKind kind, const Edition& edition) const {
  rpc::RevocationBatch batch{.domain = *realm_,
                             .kind = kind,
                             .publisher = publisher_,
                             .uptime = milliseconds_in(runtime::SteadyClock::now() - started_),
                             .interval = milliseconds_in(interval_.load()),
                             .horizon = edition.horizon,
                             .trust_edition = edition.trust_edition};
  if (edition.has_raised_format) {
    const crypto::Sha256 hash =
        crypto::sha256({edition.policy_mark, bytes_of(cat(publisher_, " ", runtime::clock_setting()))});
    batch.policy_edition = pac::id_from_hash(hash);
  }
  return batch;
}

Secret Feed::sign(rpc::RevocationBatch batch, const store::Revocations& revocations) const {
  const Bytes packed = pac::pack(revocations);
  batch.revocations = packed;
  const Bytes encoded = der::encode(batch);
  return der::encode<Secret>(rpc::SignedBatch{{encoded}, own_->key.sign(encoded)});
}

// The position is read before the buckets, so the caller misses nothing if it goes on from there.
Result<Secret> Feed::differing_buckets(const rpc::FollowRequest& asked, rpc::RevocationBatch batch) const {
  constexpr std::size_t kCount = pac::RevocationList::kBucketCount;
  if (asked.first_bucket >= kCount ||
      asked.bucket_digests.size() != (kCount - asked.first_bucket) * sizeof(std::uint64_t))
    return fail(cause::malformed, "the request does not have a digest for each bucket");
  const pac::RevocationList& list = state_->list();
  batch.kind = BatchKind::buckets;
  batch.to = list.state().position;
  store::Revocations revocations;
  ByteCursor theirs(asked.bucket_digests);
  for (batch.next_bucket = asked.first_bucket; batch.next_bucket < kCount; ++batch.next_bucket) {
    if (static_cast<std::int64_t>(theirs.big_endian<std::uint64_t>()) ==
        list.bucket_digest(batch.next_bucket))
      continue;
    const store::Revocations more = list.bucket(batch.next_bucket);
    if (!revocations.empty() && revocations.size() + more.size() > rpc::RevocationBatch::kMaxRevocations)
      break;
    revocations.insert(revocations.end(), more.begin(), more.end());
    batch.buckets.push_back(batch.next_bucket);
  }
  return sign(std::move(batch), revocations);
}

Result<Secret> Feed::follow(ByteView request, runtime::ClientConnection* connection) {
  TRY_ASSIGN(asked, der::decode<rpc::FollowRequest>(request));
  const Bytes request_hash = rpc::hash_of(asked);

  // Under the lock, whatever this answer misses is announced to the new subscriber.
  std::unique_lock lock(mutex_);
  const std::shared_ptr<const Edition> edition = state_->edition();
  rpc::RevocationBatch batch = heading(BatchKind::gap, *edition);
  batch.request_hash = request_hash;
  if (!asked.bucket_digests.empty()) {
    lock.unlock();
    return differing_buckets(asked, std::move(batch));
  }
  const pac::RevocationList& list = state_->list();
  const std::optional<std::int64_t> from =
      asked.publisher == publisher_ ? asked.position : list.position_of(asked.digest);
  const auto additions = from ? list.since(*from, rpc::RevocationBatch::kMaxRevocations) : std::nullopt;
  if (additions && asked.subscribes && connection != nullptr) subscribers_.insert(connection->keep());
  lock.unlock();

  if (!from || !additions) return sign(std::move(batch), {});
  batch.kind = BatchKind::additions;
  batch.from = *from;
  batch.to = additions->state.position;
  return sign(std::move(batch), additions->added);
}

void Feed::announce() {
  const std::scoped_lock lock(mutex_);
  const runtime::SteadyClock::time_point now = runtime::SteadyClock::now();
  const std::shared_ptr<const Edition> edition = state_->edition();
  const std::int64_t position = state_->list().state().position;
  if (position == announced_position_ && edition == announced_edition_ &&
      now < announced_at_ + interval_.load())
    return;

  std::erase_if(subscribers_, [](const auto& subscriber) { return !subscriber->is_open(); });
  interval_ = std::max(kMinInterval, kIntervalPerSubscriber * std::ssize(subscribers_));
  const auto additions = state_->list().since(announced_position_, kMaxPushed);
  rpc::RevocationBatch batch = heading(additions ? BatchKind::additions : BatchKind::gap, *edition);
  batch.from = announced_position_;
  batch.to = announced_position_ = additions ? additions->state.position : position;
  announced_edition_ = edition;
  announced_at_ = now;
  if (subscribers_.empty()) return;
  const Secret message =
      rpc::encode_reply(sign(std::move(batch), additions ? additions->added : store::Revocations()));
  for (const auto& subscriber : subscribers_) subscriber->send(Secret::copy_of(message.view()));
}

Bytes Feed::batch_to_store(const store::Revocations& revocations) const {
  const std::shared_ptr<const Edition> edition = state_->edition();
  const Secret signed_batch = sign(heading(BatchKind::to_store, *edition), revocations);
  const Bytes certificate = own_->certificate().to_der();
  return der::encode(rpc::CertifiedBatch{
      .certificate = certificate, .batch = der::decode<rpc::SignedBatch>(signed_batch.view()).value()});
}

}  // namespace sesame::pas
