#include "services/runtime/peer_quotas.hpp"

#include <algorithm>
#include <utility>

namespace sesame::runtime {
namespace {

constexpr std::size_t kMaxConnectionBytes = std::size_t{64} << 20U;
constexpr std::size_t kMaxConnections = 2048;

// Even an idle connection is charged this much, which is what bounds their number.
constexpr std::size_t kMinConnectionCharge = kMaxConnectionBytes / kMaxConnections;

// A PAS keeps a connection for each PVF, so a worker has room for more of those.
constexpr std::size_t kMaxKeptConnections = 16384;
constexpr std::size_t kMinKeptCharge = kMaxConnectionBytes / kMaxKeptConnections;
constexpr std::size_t kMinConnectionsToEvict = 4;

}  // namespace

PeerQuotas::ConnectionSlot PeerQuotas::add(const std::string& quota_key, std::function<void()> close) {
  auto& usage = *peers_.try_emplace(quota_key).first;
  ++usage.second.connections;
  const auto slot = entries_.insert(entries_.end(), {std::move(close), &usage});
  reserve(slot, 0);
  return slot;
}

void PeerQuotas::remove(ConnectionSlot slot) {
  set_charge(*slot, 0);
  if (--slot->usage->second.connections == 0) peers_.erase(peers_.find(slot->usage->first));
  entries_.erase(slot);
}

void PeerQuotas::reserve(ConnectionSlot slot, std::size_t bytes) {
  if (!slot->is_evicted)
    set_charge(*slot, std::max(slot->is_kept ? kMinKeptCharge : kMinConnectionCharge, bytes));
  while (bytes_ > kMaxConnectionBytes) evict();
}

bool PeerQuotas::free_a_descriptor() {
  return entries_.size() > kMinConnectionsToEvict && evict();
}

void PeerQuotas::close_all() {
  for (const Entry& entry : entries_) entry.close();
}

// Closes the longest idle connection of the peer that holds most memory. Returns false if there is none.
bool PeerQuotas::evict() {
  std::size_t most = 0;
  for (const auto& [name, usage] : peers_) most = std::max(most, usage.bytes);
  const auto found = std::ranges::find_if(entries_, [most](const Entry& entry) {
    return !entry.is_evicted && entry.usage->second.bytes == most;
  });
  if (found == entries_.end()) return false;
  found->is_evicted = true;
  set_charge(*found, 0);
  found->close();
  return true;
}

void PeerQuotas::set_charge(Entry& entry, std::size_t bytes) {
  const std::size_t before = std::exchange(entry.bytes, bytes);
  entry.usage->second.bytes += bytes - before;
  bytes_ += bytes - before;
}

}  // namespace sesame::runtime
