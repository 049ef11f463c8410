#include "services/pas/published_state.hpp"

#include <algorithm>

#include "libbase/crypto/digest.hpp"
#include "services/revocation/certified_batch.hpp"
#include "services/revocation/marks.hpp"
#include "services/revocation/tables.hpp"
#include "services/store/revocation_record.hpp"

namespace sesame::pas {
namespace {

Result<bool> has_original(store::Store& store, const pac::Revocation& revocation) {
  TRY_ASSIGN(records, store.revocations_of(store::stored_subject_of(revocation)));
  return std::ranges::count(records, pac::pack({&revocation, 1})) > 0;
}

}  // namespace

std::shared_ptr<const Edition> PublishedState::edition() const {
  const std::scoped_lock lock(edition_mutex_);
  return edition_;
}

Result<> PublishedState::with_store(const std::function<Result<>(store::Store&)>& body) {
  if (!store_) {
    TRY_ASSIGN(opened, store::Store::open(*settings_, store::Access::read));
    store_ = std::move(opened);
  }
  return store_->transaction(store::Access::read, [&] { return body(*store_); });
}

Result<> PublishedState::read_store(const std::function<Result<>(store::Store&)>& body) {
  const std::scoped_lock lock(reading_mutex_);
  return with_store(body);
}

Result<> PublishedState::refresh(SteadyTime since, Instant now) {
  const std::scoped_lock lock(reading_mutex_);
  if (begun_ > since) return last_outcome_;
  begun_ = std::chrono::steady_clock::now();
  return last_outcome_ = with_store([&](store::Store& store) { return read_changes(store, now); });
}

// What cannot be read from where it was left off is read whole when the mark changes. A replica may get the
// mark before the change, so it is also read now and then whatever the mark says, and a long list less often.
Result<> PublishedState::read_changes(store::Store& store, Instant now) {
  Edition next = *edition();
  TRY_ASSIGN(feed_mark, store::revocation_feed_marker(store));
  TRY_ASSIGN(policy_mark, store::policy_marker(store));
  TRY_ASSIGN(horizon, store::revocation_horizon(store));
  next.policy_mark = std::move(policy_mark);
  next.horizon = horizon;

  const Instant expired_by = std::min(horizon, whole_seconds(now));
  const std::size_t whole_count = position_ == 0 ? list_.size() : list_.first_release_count();
  const bool reads_all = feed_mark != feed_mark_ || expired_by < dropped_until_ ||
                         std::chrono::abs(now - all_read_at_) >= Seconds(2) + Duration(100 * whole_count);
  // A clock that has come back makes revocations count again that had been dropped.
  if (expired_by < dropped_until_) position_ = 0;
  if (position_ != 0 || reads_all) TRY(read_revocations(store, expired_by));
  if (reads_all) {
    TRY_ASSIGN(old_forms, store::first_release_revocations(store));
    for (const pac::Revocation& each : old_forms) {
      if (each.expires > expired_by) add_original(each);
    }
    TRY(read_signers(store, next));
    TRY_ASSIGN(is_raised, store.has_raised_format());
    next.has_raised_format = is_raised;
    feed_mark_ = std::move(feed_mark);
    all_read_at_ = now;
  }
  if (std::exchange(dropped_until_, expired_by) < expired_by) {
    list_.forget_expired(expired_by);
    lost_.forget_expired(expired_by);
  }
  const std::scoped_lock lock(edition_mutex_);
  if (next != *edition_) edition_ = std::make_shared<const Edition>(std::move(next));
  return {};
}

Result<> PublishedState::read_revocations(store::Store& store, Instant horizon) {
  store::Revocations put_back;
  const auto visit = [&](ByteView contents) -> Result<> {
    TRY_ASSIGN(revocation, store::revocation_in_record(contents));
    if (revocation.expires <= horizon) return {};
    if (store::is_put_back(contents)) {
      put_back.push_back(revocation);
    } else {
      add_original(revocation);
    }
    return {};
  };
  TRY_ASSIGN(position, store.visit_revocations(position_, visit));
  for (const pac::Revocation& revocation : put_back) {
    list_.add(revocation);
    lost_.note_put_back(revocation);
    TRY_ASSIGN(has_both, has_original(store, revocation));
    if (has_both) add_original(revocation);
  }
  position_ = position;
  is_slow_ = position == 0;
  return {};
}

void PublishedState::add_original(const pac::Revocation& revocation) {
  list_.add(revocation);
  if (const std::optional<pac::Revocation> again = lost_.note_original(revocation)) list_.add(*again);
}

Result<> PublishedState::read_signers(store::Store& store, Edition& next) const {
  TRY_ASSIGN(crl, store.record(store::kCertificateTable, store::kCrlRecord));
  TRY_ASSIGN(records, store.records(store::kSignerTable));
  next.crl = crl.value_or(Bytes());
  next.signers.clear();
  for (store::Record& record : records) next.signers.push_back(std::move(record.contents));
  if (std::ranges::count(next.signers, own_certificate_) == 0) next.signers.push_back(own_certificate_);
  crypto::Sha256 hash = crypto::sha256({next.crl});
  for (const Bytes& signer : next.signers) hash = crypto::sha256({hash, signer});
  next.trust_edition = to_bytes(ByteView(hash).first(rpc::RevocationFeedPage::kTrustEditionSize));
  return {};
}

Result<std::size_t> PublishedState::take_back(ByteView batch, Instant now) {
  std::size_t count = 0;
  const auto take = [&](store::Store& store) -> Result<> {
    TRY_ASSIGN(verified, store::verify_batch(store, *settings_, batch, now));
    TRY(read_changes(store, now));
    for (const pac::Revocation& revocation : verified.revocations) {
      if (!list_.add(revocation)) continue;
      lost_.note_missing(revocation);
      ++count;
    }
    return {};
  };
  TRY(read_store(take));
  return count;
}

Result<> PublishedState::look_for_losses() {
  const std::size_t wanted = is_slow_ ? 10 : 1000;
  return read_store([&](store::Store& store) -> Result<> {
    std::size_t checked = 0;
    for (std::size_t step = 0; step < pac::RevocationList::kBucketCount && checked < wanted; ++step) {
      next_bucket_ = (next_bucket_ + 1) % pac::RevocationList::kBucketCount;
      for (const pac::Revocation& revocation : list_.bucket(next_bucket_)) {
        if (revocation.writer == 0) continue;
        TRY_ASSIGN(is_stored, has_original(store, revocation));
        if (!is_stored) lost_.note_missing(revocation);
        ++checked;
      }
    }
    return {};
  });
}

}  // namespace sesame::pas
