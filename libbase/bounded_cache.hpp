// A map with a bound, which forgets what has gone unused for longest. One thread at a time.
#pragma once

#include <list>
#include <string>
#include <string_view>
#include <unordered_map>

namespace sesame {

template <class Value>
class BoundedCache {
 public:
  // `capacity` is at least one.
  explicit BoundedCache(std::size_t capacity) : capacity_(capacity) {}
  BoundedCache(BoundedCache&&) noexcept = default;
  BoundedCache& operator=(BoundedCache&&) noexcept = default;
  ~BoundedCache() = default;

  // Null if there is none. It stays valid until the next `put` or `clear`.
  Value* find(std::string_view key) {
    const auto found = places_.find(key);
    if (found == places_.end()) return nullptr;
    entries_.splice(entries_.end(), entries_, found->second);
    return &found->second->value;
  }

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

  void clear() {
    places_.clear();
    entries_.clear();
  }

  std::size_t size() const { return entries_.size(); }

 private:
  struct Entry {
    std::string key;
    Value value;
  };

  std::size_t capacity_;
  std::list<Entry> entries_;  // The next to go is first.
  std::unordered_map<std::string_view, typename std::list<Entry>::iterator> places_;
};

}  // namespace sesame
