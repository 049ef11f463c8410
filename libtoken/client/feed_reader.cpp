#include "libtoken/client/feed_reader.hpp"

#include <algorithm>

#include "libbase/causes/context.hpp"
#include "libbase/causes/login.hpp"
#include "libbase/causes/pac.hpp"
#include "libbase/crypto/random.hpp"
#include "libtoken/rpc/envelope.hpp"

namespace sesame::client {
namespace {

using rpc::BatchKind;

constexpr std::size_t kFollowNonceSize = 16;
constexpr int kMaxComparisons = 3;
constexpr std::int64_t kMaxIntervalMilliseconds = 60'000;
constexpr std::int64_t kMaxUptimeMilliseconds = std::int64_t{1} << 42U;

// A batch that has taken longer than this to arrive does not show that the list is current.
constexpr Duration kMaxDelay = Seconds(3);

Duration uptime_in(const rpc::RevocationBatch& batch) {
  return std::chrono::milliseconds(std::clamp<std::int64_t>(batch.uptime, 0, kMaxUptimeMilliseconds));
}

}  // namespace

// Whatever a PAS has signed is revoked, so it is added even if the batch then turns out to be an old one. The
// result borrows from `body`.
Result<rpc::RevocationBatch> FeedReader::take_batch(ByteView body, ByteView request_hash, Instant now) {
  TRY_ASSIGN(signed_batch, der::decode<rpc::SignedBatch>(body));
  const rpc::RevocationBatch& batch = signed_batch.contents.value;
  TRY_ASSIGN(certificate,
             known_.certificate_that_signed(signed_batch.contents.bytes, signed_batch.signature, now));
  if (batch.domain != known_.trust().realm())
    return fail(cause::untrusted_signer, "the revocations are those of ", quote(batch.domain));
  TRY_ASSIGN(revocations, pac::Revocation::unpack(batch.revocations));
  TRY_ASSIGN(count, known_.add_revocations(revocations));
  if (count > 0 && on_news_) on_news_({.certificate = certificate, .batch = signed_batch});
  if (!same_bytes(batch.request_hash, request_hash))
    return fail(cause::replay, "the revocations answer another request");
  return batch;
}

Result<> FeedReader::note_lacking(const rpc::RevocationBatch& batch) {
  TRY_ASSIGN(theirs, pac::Revocation::unpack(batch.revocations));
  std::ranges::sort(theirs);
  for (const std::uint32_t number : batch.buckets) {
    if (number >= pac::RevocationList::kBucketCount)
      return fail(cause::malformed, "there is no bucket ", number);
    for (const pac::Revocation& ours : known_.revocations()->bucket(number)) {
      if (ours.expires > batch.horizon && !std::ranges::binary_search(theirs, ours)) lacking_.insert(ours);
    }
  }
  return {};
}

// Afterwards the list has all that the publisher had at the position that this leaves in `next`.
Result<> FeedReader::compare_buckets(const Ask& ask, rpc::FollowRequest& next, Instant now) {
  constexpr std::size_t kCount = pac::RevocationList::kBucketCount;
  for (std::uint32_t first = 0; first < kCount;) {
    rpc::FollowRequest request{.nonce = crypto::random_bytes(kFollowNonceSize), .first_bucket = first};
    for (std::size_t number = first; number < kCount; ++number) {
      append_big_endian(request.bucket_digests,
                        static_cast<std::uint64_t>(known_.revocations()->bucket_digest(number)));
    }
    TRY_ASSIGN(reply, ask(rpc::Operation::follow_revocations, der::encode(request)));
    TRY_ASSIGN(batch, take_batch(reply.view(), rpc::hash_of(request), now));
    if (first == 0) {
      next.publisher = batch.publisher;
      next.position = batch.to;
    }
    if (batch.kind != BatchKind::buckets || batch.publisher != next.publisher || batch.next_bucket <= first)
      return fail(cause::unreachable, "the PAS changed while its revocations were being read");
    TRY(note_lacking(batch));
    first = batch.next_bucket;
  }
  return {};
}

// A revocation is dropped only once it has expired by the PAS's word and by this host's clock, so that one
// wrong clock drops nothing.
Result<> FeedReader::go_on_from(const rpc::RevocationBatch& batch, Instant now) {
  if (!same_bytes(batch.trust_edition, known_.trust_edition()))
    return fail(cause::unreachable, "the PAS has new certificates or a new CRL");
  position_ = std::max(position_, batch.to);
  interval_ =
      std::chrono::milliseconds(std::clamp<std::int64_t>(batch.interval, 0, kMaxIntervalMilliseconds));
  policy_edition_ = batch.policy_edition;
  horizon_ = batch.horizon;
  const Instant expired_by = std::min(batch.horizon, whole_seconds(now));
  if (std::exchange(dropped_until_, expired_by) < expired_by)
    known_.revocations()->forget_expired(expired_by);
  known_ = known_.fetched(now);
  return {};
}

Result<> FeedReader::catch_up(const Ask& ask, bool subscribes, Instant now) {
  const KnownDomain::Ask ask_for_page = [&](ByteView request) {
    return ask(rpc::Operation::get_revocation_feed, request);
  };
  TRY_ASSIGN(with_signers, known_.with_current_signers(ask_for_page, now));
  known_ = std::move(with_signers);
  if (!has_feed()) {
    TRY_ASSIGN(updated, known_.updated(ask_for_page, now));
    known_ = std::move(updated);
    return {};
  }

  rpc::FollowRequest request{.subscribes = subscribes};
  for (int comparisons = 0; comparisons <= kMaxComparisons; ++comparisons) {
    if (comparisons > 0) TRY(compare_buckets(ask, request, now));
    request.nonce = crypto::random_bytes(kFollowNonceSize);
    request.digest = known_.revocations()->state().digest;
    const SteadyTime asked_at = std::chrono::steady_clock::now();
    TRY_ASSIGN(reply, ask(rpc::Operation::follow_revocations, der::encode(request)));
    TRY_ASSIGN(batch, take_batch(reply.view(), rpc::hash_of(request), now));
    if (batch.kind != BatchKind::additions) continue;
    publisher_ = batch.publisher;
    publisher_started_ = asked_at - uptime_in(batch);
    return go_on_from(batch, now);
  }
  return fail(cause::unreachable, "the PAS's revocations change faster than they can be read");
}

Result<> FeedReader::take(ByteView message, Instant now, SteadyTime arrived) {
  TRY_ASSIGN(body, rpc::decode_reply(message));
  TRY_ASSIGN(batch, take_batch(body.view(), {}, now));
  if (batch.publisher != publisher_ || arrived > publisher_started_ + uptime_in(batch) + kMaxDelay)
    return fail(cause::replay, "the PAS's message is an old one");
  if (batch.kind != BatchKind::additions || batch.from > position_)
    return fail(cause::unreachable, "some revocations have to be fetched");
  // The PAS may now want revocations back that it had taken for expired.
  if (batch.horizon < horizon_) return fail(cause::unreachable, "the PAS's horizon has gone back");
  return go_on_from(batch, now);
}

}  // namespace sesame::client
