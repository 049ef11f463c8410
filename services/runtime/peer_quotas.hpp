// Shares one worker's memory among its peers. When memory runs short, the peer that holds most loses a
// connection.
#pragma once

#include <functional>
#include <list>
#include <string>
#include <unordered_map>

namespace sesame::runtime {

// Tracks the open connections of one worker. Only that worker's event loop may use it.
class PeerQuotas {
  // What one address, or one local user, uses with all of its connections.
  struct PeerUsage {
    std::size_t connections = 0;
    std::size_t bytes = 0;
  };

  // The record of one connection.
  struct Entry {
    std::function<void()> close;
    std::pair<const std::string, PeerUsage>* usage;
    std::size_t bytes = 0;
    bool is_evicted = false;
    bool is_kept = false;
  };

 public:
  // Identifies a connection from `add` until `remove`.
  using ConnectionSlot = std::list<Entry>::iterator;

  // Registers a connection under its peer's quota. Other connections may be closed to make room for it.
  // `close` closes the connection, and must not call back into this class.
  ConnectionSlot add(const std::string& quota_key, std::function<void()> close);

  // Forgets a connection that has ended.
  void remove(ConnectionSlot slot);

  // Charges a connection for messages of `bytes`, in place of its previous charge. Connections, this one
  // included, may be closed to make room.
  void reserve(ConnectionSlot slot, std::size_t bytes);

  // Marks a connection that mostly waits for what the server sends. From its next charge on it costs less.
  static void mark_kept(ConnectionSlot slot) { slot->is_kept = true; }

  // Marks a connection as the most recently active, and so as its peer's last to be closed.
  void touch(ConnectionSlot slot) { entries_.splice(entries_.end(), entries_, slot); }

  // Closes a connection because the process has run out of descriptors, and returns whether it did. A worker
  // with few connections leaves this to the others, or it would close the one that it has just accepted.
  bool free_a_descriptor();

  // Closes every connection, as the daemon stops.
  void close_all();

 private:
  bool evict();
  void set_charge(Entry& entry, std::size_t bytes);

  std::unordered_map<std::string, PeerUsage> peers_;

  // The connection that has been idle longest is first.
  std::list<Entry> entries_;

  std::size_t bytes_ = 0;
};

}  // namespace sesame::runtime
