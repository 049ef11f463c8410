// A queue in which peers take turns.
#pragma once

#include <algorithm>
#include <list>
#include <string>
#include <unordered_map>

namespace sesame::runtime {

// Holds each peer's items in the order in which they came, and gives out one of each peer's in turn. So a
// peer that adds many items delays mostly its own. A peer is named by any text. Only one thread may use the
// queue at a time.
template <class Item>
class FairQueue {
 public:
  // Adds an item behind its peer's others.
  void push(const std::string& peer, Item item) {
    auto found = by_name_.find(peer);
    if (found == by_name_.end()) {
      const auto added = peers_.insert(peers_.end(), {peer});
      found = by_name_.emplace(added->name, added).first;
    }
    found->second->items.push_back(std::move(item));
    ++size_;
  }

  // Removes the oldest item of the peer whose turn it is. The queue must not be empty.
  Item pop_next() {
    peers_.splice(peers_.end(), peers_, peers_.begin());
    return pop_oldest(std::prev(peers_.end()));
  }

  // Removes the oldest item of the peer that has most. The queue must not be empty.
  Item pop_from_largest() {
    return pop_oldest(
        std::ranges::max_element(peers_, {}, [](const PeerItems& peer) { return peer.items.size(); }));
  }

  // Returns the number of all peers' items.
  std::size_t size() const { return size_; }

 private:
  struct PeerItems {
    std::string name;
    std::list<Item> items;
  };
  using Peers = std::list<PeerItems>;

  Item pop_oldest(Peers::iterator peer) {
    Item item = std::move(peer->items.front());
    peer->items.pop_front();
    --size_;
    if (peer->items.empty()) {
      by_name_.erase(peer->name);
      peers_.erase(peer);
    }
    return item;
  }

  Peers peers_;  // The peer whose turn is next comes first.
  std::unordered_map<std::string_view, typename Peers::iterator> by_name_;
  std::size_t size_ = 0;
};

}  // namespace sesame::runtime
