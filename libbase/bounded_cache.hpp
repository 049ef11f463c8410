// This header has a cache of bounded size.
#pragma once

#include <list>
#include <string>
#include <string_view>
#include <unordered_map>

namespace sesame {

// Maps strings to values, and evicts the least recently used entry when it is full. Only one thread may use
// it at a time.
template <class Value>
class BoundedCache {
 public:
  // Makes an empty cache of at most `capacity` entries, which must be at least one.
  explicit BoundedCache(std::size_t capacity) : capacity_(capacity) {}
  BoundedCache(BoundedCache&&) noexcept = default;
  BoundedCache& operator=(BoundedCache&&) noexcept = default;
  ~BoundedCache() = default;

  // Returns the value for `key` and marks it as used, or returns null. The pointer stays valid until the next
  // `put` or `clear`.
  Value* find(std::string_view key) {
    const auto found = places_.find(key);
    if (found == places_.end()) return nullptr;
    entries_.splice(entries_.end(), entries_, found->second);
    return &found->second->value;
  }

  // Stores `value`, replacing any earlier value for `key`, and returns the stored copy.
  Value& put(std::string_view key, Value value) {
    if (Value* held = find(key)) return *held = std::move(value);
    if (entries_.size() == capacity_) {
      places_.erase(entries_.front().key);
      entries_.pop_front();
    }
    const auto added = entries_.insert(entries_.end(), {std::string(key), std::move(value)});
    places_.emplace(added->key, added);
    return added->value;
  }

  // Drops every entry.
  void clear() {
    places_.clear();
    entries_.clear();
  }

  // Returns the number of entries.
  std::size_t size() const { return entries_.size(); }

 private:
  // An entry owns the key that `places_` has a view of.
  struct Entry {
    std::string key;
    Value value;
  };

  std::size_t capacity_;
  std::list<Entry> entries_;  // The least recently used entry is first.
  // This index finds each key's position in `entries_`.
  std::unordered_map<std::string_view, typename std::list<Entry>::iterator> places_;
};

}  // namespace sesame
