// A cache of what a store has recently read, which is valid until somebody writes to the store.
#pragma once

#include "libbase/bounded_cache.hpp"
#include "services/store/store.hpp"

namespace sesame::store {

// The cache answers only between `begin` and `end`, which enclose one read of the store.
class ReadCache {
 public:
  // Takes note of the version of the store's data. If it has changed, somebody has written, so the cache is
  // emptied. Returns whether the cache was still valid.
  bool validate(std::int64_t data_version) {
    if (std::exchange(data_version_, data_version) == data_version) return true;
    clear();
    return false;
  }

  // Starts a read.
  void begin() { is_open_ = true; }

  // Ends the read.
  void end() { is_open_ = false; }

  // During a read, returns a number that changes whenever the cache is emptied.
  std::optional<std::uint64_t> generation() const {
    return is_open_ ? std::optional(generation_) : std::nullopt;
  }

  // Empties the cache.
  void clear() {
    ++generation_;
    std::apply([](auto&... table) { (table.clear(), ...); }, tables_);
  }

  // Returns the cached value, or else calls `read` and caches a small result. Each type has its own keys.
  template <class Value, class Read>
  Result<Value> through(std::string_view key, Read read) {
    if (!is_open_ || key.size() > kMaxKeySize) return read();
    auto& table = std::get<Table<Value>>(tables_);
    if (const Value* known = table.find(key)) return *known;
    Result<Value> value = read();
    if (value && is_small(*value)) table.put(key, *value);
    return value;
  }

 private:
  static constexpr std::size_t kMaxEntryCount = 256;
  static constexpr std::size_t kMaxKeySize = 512;
  static constexpr std::size_t kMaxRecordSize = 4096;
  static constexpr std::size_t kMaxListItems = 64;

  template <class Value>
  struct Table : BoundedCache<Value> {
    Table() : BoundedCache<Value>(kMaxEntryCount) {}
  };

  static bool are_short(const auto& lists, const auto& owner) {
    return std::ranges::all_of(
        lists, [&](const auto& list) { return (owner.*list.values).size() <= kMaxListItems; });
  }

  static bool is_small(const std::optional<Bytes>& record) {
    return !record || record->size() <= kMaxRecordSize;
  }
  static bool is_small(const std::vector<Bytes>& revocations) { return revocations.size() <= kMaxListItems; }
  static bool is_small(const Profile& profile) { return are_short(kProfileLists, profile); }
  static bool is_small(const std::optional<Role>& role) { return !role || are_short(kRoleLists, *role); }
  static bool is_small(const auto& /*bounded_by_its_type*/) { return true; }

  std::tuple<Table<std::optional<Account>>, Table<std::vector<SealedKey>>, Table<LoginState>, Table<Profile>,
             Table<std::optional<Role>>, Table<std::optional<Bytes>>, Table<std::vector<Bytes>>>
      tables_;
  std::optional<std::int64_t> data_version_;
  std::uint64_t generation_ = 0;
  bool is_open_ = false;
};

}  // namespace sesame::store
