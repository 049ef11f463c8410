#include "services/pvf/attribute_cache.hpp"

namespace sesame::pvf {
namespace {

constexpr Duration kFresh = Seconds(1);
constexpr std::size_t kMaxBytes = 16U << 20U;
constexpr std::size_t kEntryOverhead = 128;

}  // namespace

std::optional<Bytes> AttributeCache::find_cached(const crypto::Sha256& key, Instant now, Duration oldest) {
  const std::scoped_lock lock(mutex_);
  const auto found = entries_.find(key);
  if (found == entries_.end() || std::chrono::abs(now - found->second.received_at) > oldest)
    return std::nullopt;
  return found->second.attributes;
}

// Keys are hashes, so to drop the first is to drop one at random.
void AttributeCache::remember(const crypto::Sha256& key, std::optional<Entry> entry) {
  const std::scoped_lock lock(mutex_);
  const auto drop = [this](auto place) {
    bytes_ -= place->second.attributes.size() + kEntryOverhead;
    entries_.erase(place);
  };
  if (const auto old = entries_.find(key); old != entries_.end()) drop(old);
  if (!entry) return;
  while (bytes_ > kMaxBytes) drop(entries_.begin());
  bytes_ += entry->attributes.size() + kEntryOverhead;
  entries_.emplace(key, std::move(*entry));
}

runtime::awaitable<Result<rpc::PulledPrivileges>> AttributeCache::attributes_for(
    const runtime::Request& request, const rpc::AttributesRequest& asked, std::int64_t revocation_stamp) {
  const Instant now = request.now;
  const Bytes encoded = der::encode(asked);
  const crypto::Sha256 key = crypto::sha256({encoded, bytes_of(cat(revocation_stamp))});
  std::optional<Bytes> attributes = find_cached(key, now, kFresh);
  if (!attributes) {
    // A pool that is too busy to ask is no outage of the PAS, so it is no reason to use an old answer.
    const auto ask = [&] { return Result<Result<Secret>>(tl::in_place, pull_(encoded)); };
    CO_TRY_ASSIGN(pulled, co_await request.run_blocking(ask));
    if (pulled.failed_with(cause::unreachable)) {
      attributes = find_cached(key, now, offline_grace_);
    } else {
      if (pulled) attributes = to_bytes(pulled->view());
      remember(key, attributes ? std::optional(Entry{now, *attributes}) : std::nullopt);
    }
    if (!attributes) co_return Failure(pulled.error());
  }
  co_return der::decode<rpc::PulledPrivileges>(*attributes);
}

}  // namespace sesame::pvf
