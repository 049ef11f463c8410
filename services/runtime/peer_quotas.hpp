// Shares one worker's memory and time among its peers. When memory runs short, the peer that holds most loses
// a connection, and a peer that has used its time slice waits behind the others. Only server.cpp includes
// this.
#pragma once

#include <boost/asio/post.hpp>
#include <list>
#include <unordered_map>

#include "services/runtime/asio.hpp"

namespace sesame::runtime {

// Tracks the open connections of one worker. Only that worker's event loop may use it.
class PeerQuotas {
  // What one address, or one local user, uses with all of its connections.
  struct PeerUsage {
    std::size_t connections = 0;

    // This is the memory, in bytes, that is charged to the peer.
    std::size_t weight = 0;

    // This is the handler time that the peer has used since it last let the others go first.
    Duration time_taken{};

    // These timers wake the peer's requests that wait for their turn.
    std::list<asio::steady_timer*> queue;
  };

  // The record of one connection.
  struct Entry {
    Connection* connection;
    std::pair<const std::string, PeerUsage>* usage;
    std::size_t weight = 0;

    // This is set while the connection's request is in its peer's queue.
    asio::steady_timer* wakeup = nullptr;

    bool is_evicted = false;
  };

 public:
  // Identifies a connection from `add` until `remove`.
  using ConnectionSlot = std::list<Entry>::iterator;

  // Registers a connection under its peer's quota. Connections may be closed to make room for it.
  ConnectionSlot add(Connection& connection, const std::string& quota_key) {
    auto& usage = *peers_.try_emplace(quota_key).first;
    ++usage.second.connections;
    const auto slot = entries_.insert(entries_.end(), {&connection, &usage});
    reserve(slot, 0);
    return slot;
  }

  // Returns how many connections a peer has.
  std::size_t connections_of(const std::string& quota_key) const {
    const auto found = peers_.find(quota_key);
    return found == peers_.end() ? 0 : found->second.connections;
  }

  // Forgets a connection that has ended.
  void remove(ConnectionSlot slot) {
    set_weight(*slot, 0);
    if (--slot->usage->second.connections == 0) peers_.erase(peers_.find(slot->usage->first));
    entries_.erase(slot);
  }

  // Charges a connection for a message of `bytes`, in place of its previous charge. Connections, this one
  // included, may be closed to make room.
  void reserve(ConnectionSlot slot, std::size_t bytes) {
    if (!slot->is_evicted) set_weight(*slot, std::max(kConnectionWeight, bytes));
    while (weight_ > kMaxWeight) evict();
  }

  // Closes a connection because the process has run out of descriptors, and returns whether it did. A worker
  // with few connections leaves this to the others, or it would close the one that it has just accepted.
  bool free_a_descriptor() { return entries_.size() > kMinConnectionsToEvict && evict(); }

  // Closes the longest idle connection of the peer that holds most memory. Returns false if there is none.
  bool evict() {
    std::size_t most = 0;
    for (const auto& [name, usage] : peers_) most = std::max(most, usage.weight);
    const auto found = std::ranges::find_if(entries_, [most](const Entry& entry) {
      return !entry.is_evicted && entry.usage->second.weight == most;
    });
    if (found == entries_.end()) return false;
    found->is_evicted = true;
    set_weight(*found, 0);
    found->connection->close();
    if (found->wakeup != nullptr) found->wakeup->cancel();
    return true;
  }

  // Charges handler time to a connection's peer, and marks the connection as the most recently active.
  void charge(ConnectionSlot slot, Duration time) {
    slot->usage->second.time_taken += time;
    entries_.splice(entries_.end(), entries_, slot);
  }

  // Returns whether a connection's request has to call `wait_turn` before it is handled.
  static bool must_wait(ConnectionSlot slot) {
    const PeerUsage& usage = slot->usage->second;
    return usage.time_taken >= kTimeSlice || !usage.queue.empty();
  }

  // Lets a peer's requests go on one at a time, each behind whatever else the worker has to do.
  static awaitable<void> wait_turn(ConnectionSlot slot) {
    PeerUsage& usage = slot->usage->second;
    const auto executor = slot->connection->socket().get_executor();
    asio::steady_timer wakeup(executor, asio::steady_timer::time_point::max());
    const auto entry = usage.queue.insert(usage.queue.end(), &wakeup);
    slot->wakeup = &wakeup;
    if (entry != usage.queue.begin() && !slot->is_evicted) co_await wakeup.async_wait(kAwait);
    slot->wakeup = nullptr;
    co_await asio::post(executor, asio::use_awaitable);
    const bool was_first = entry == usage.queue.begin();
    usage.queue.erase(entry);
    if (was_first && !usage.queue.empty()) usage.queue.front()->cancel();
    usage.time_taken = {};
  }

 private:
  static constexpr std::size_t kMaxWeight = std::size_t{64} << 20U;
  static constexpr std::size_t kConnectionWeight = kMaxWeight / 2048;
  static constexpr std::size_t kMinConnectionsToEvict = 4;
  static constexpr Duration kTimeSlice = std::chrono::milliseconds(2);

  void set_weight(Entry& entry, std::size_t weight) {
    const std::size_t before = std::exchange(entry.weight, weight);
    entry.usage->second.weight += weight - before;
    weight_ += weight - before;
  }

  std::unordered_map<std::string, PeerUsage> peers_;

  // The connection that has been idle longest is first.
  std::list<Entry> entries_;

  std::size_t weight_ = 0;
};

}  // namespace sesame::runtime
