#include "services/store/ldap/snapshot.hpp"

#include "services/store/stored_records.hpp"

namespace sesame::store {
namespace {

constexpr std::size_t kMaxPageItems = 256;
// A page grows by this many items at a time, as doubling would leave much of the index empty.
constexpr std::size_t kPageGrowth = 16;
// An entry of this part stands for one that cannot be read, and its data is the reason.
constexpr std::string_view kUnreadablePart = "unreadable";

std::size_t hash_of_name(std::string_view name) {
  return std::hash<std::string_view>()(name);
}

std::string_view text_of_uuid(const EntryUuid& uuid) {
  return {uuid.data(), uuid.size()};
}

// Returns the hashes under which an entry is held, each once.
std::vector<std::size_t> hashes_of_entry(const EntryUuid& uuid, const StoreEntry& entry) {
  std::vector<std::size_t> hashes{hash_of_name(text_of_uuid(uuid)), hash_of_name(entry.id)};
  for (const Bytes& term : entry.terms) hashes.push_back(hash_of_name(text_of(term)));
  std::ranges::sort(hashes);
  hashes.erase(std::ranges::unique(hashes).begin(), hashes.end());
  return hashes;
}

}  // namespace

// Returns the first page whose last item is not before the key, or else the last page.
std::size_t EntrySnapshot::page_for(Key key) const {
  const auto found = std::partition_point(pages_.begin(), pages_.end() - 1,
                                          [&](const auto& page) { return page->items.back().key() < key; });
  return static_cast<std::size_t>(found - pages_.begin());
}

// Two names may have one hash, so the caller checks each entry that it is shown.
Result<> EntrySnapshot::scan(std::string_view name, std::uint64_t after,
                             const std::function<Result<>(const HeldEntry&)>& visit) const {
  if (pages_.empty() || after >= version_) return {};
  const Key first{hash_of_name(name), after + 1};
  for (std::size_t page = page_for(first); page < pages_.size(); ++page) {
    const std::vector<Item>& items = pages_[page]->items;
    for (auto item = std::ranges::lower_bound(items, first, {}, &Item::key); item != items.end(); ++item) {
      if (item->hash != first.first) return {};
      TRY(visit(*item->entry));
    }
  }
  return {};
}

Result<> EntrySnapshot::visit(std::string_view term, std::uint64_t after,
                              const std::function<Result<>(StoreEntry)>& visit) const {
  return scan(term, after, [&](const HeldEntry& held) -> Result<> {
    TRY_ASSIGN(entry, decode_stored<StoreEntry>(held.encoded));
    if (!entry.has_term(term)) return {};
    if (entry.part == kUnreadablePart) return fail(cause::internal, text_of(entry.data));
    return visit(std::move(entry));
  });
}

Result<std::vector<StoreEntry>> EntrySnapshot::find(std::string_view term) const {
  std::vector<StoreEntry> found;
  TRY(visit(term, 0, [&](StoreEntry entry) -> Result<> {
    found.push_back(std::move(entry));
    return {};
  }));
  return found;
}

std::shared_ptr<const EntrySnapshot> SnapshotBuilder::snapshot() {
  shared_version_ = entries_.version_;
  return std::make_shared<const EntrySnapshot>(entries_);
}

void SnapshotBuilder::clear() {
  entries_.pages_.clear();
  ++entries_.version_;
}

std::vector<SnapshotBuilder::Item>& SnapshotBuilder::writable_items(std::size_t page) {
  std::shared_ptr<EntrySnapshot::Page>& held = entries_.pages_[page];
  if (held->made_at <= shared_version_)
    held = std::make_shared<EntrySnapshot::Page>(EntrySnapshot::Page{entries_.version_, held->items});
  return held->items;
}

void SnapshotBuilder::insert(Item item) {
  auto& pages = entries_.pages_;
  const auto page_of = [&](std::vector<Item> items) {
    return std::make_shared<EntrySnapshot::Page>(EntrySnapshot::Page{entries_.version_, std::move(items)});
  };
  if (pages.empty()) {
    pages.push_back(page_of({std::move(item)}));
    return;
  }
  const std::size_t page = entries_.page_for(item.key());
  std::vector<Item>& items = writable_items(page);
  if (items.size() == items.capacity()) items.reserve(items.size() + kPageGrowth);
  const auto place = std::ranges::lower_bound(items, item.key(), {}, &Item::key);
  items.insert(place, std::move(item));
  if (items.size() <= kMaxPageItems) return;

  const auto middle = items.begin() + kMaxPageItems / 2;
  auto second_half = page_of({std::make_move_iterator(middle), std::make_move_iterator(items.end())});
  items.erase(middle, items.end());
  items.shrink_to_fit();
  pages.insert(pages.begin() + static_cast<std::ptrdiff_t>(page) + 1, std::move(second_half));
}

// The key must be that of an item.
void SnapshotBuilder::erase(EntrySnapshot::Key key) {
  const std::size_t page = entries_.page_for(key);
  std::vector<Item>& items = writable_items(page);
  items.erase(std::ranges::lower_bound(items, key, {}, &Item::key));
  if (items.empty()) entries_.pages_.erase(entries_.pages_.begin() + static_cast<std::ptrdiff_t>(page));
}

Result<std::string> SnapshotBuilder::remove(const EntryUuid& uuid) {
  const EntrySnapshot::HeldEntry* found = nullptr;
  TRY(entries_.scan(text_of_uuid(uuid), 0, [&](const EntrySnapshot::HeldEntry& held) -> Result<> {
    if (held.uuid == uuid) found = &held;
    return {};
  }));
  if (found == nullptr) return std::string();
  const std::uint64_t version = found->version;
  TRY_ASSIGN(entry, decode_stored<StoreEntry>(found->encoded));
  ++entries_.version_;
  for (const std::size_t hash : hashes_of_entry(uuid, entry)) erase({hash, version});
  return std::move(entry.id);
}

Result<> SnapshotBuilder::put(const EntryUuid& uuid, StoreEntry entry) {
  TRY(remove(uuid));
  // If two servers have each made an entry of one id, replication gives the earlier entry the later's UUID.
  // So an entry is also held under its id.
  std::optional<EntryUuid> replaced;
  TRY(entries_.scan(entry.id, 0, [&](const EntrySnapshot::HeldEntry& held) -> Result<> {
    TRY_ASSIGN(other, decode_stored<StoreEntry>(held.encoded));
    if (other.id == entry.id) replaced = held.uuid;
    return {};
  }));
  if (replaced) TRY(remove(*replaced));

  entry.revision.clear();
  Bytes encoded = der::encode(entry);
  encoded.shrink_to_fit();
  const auto held = std::make_shared<const EntrySnapshot::HeldEntry>(
      EntrySnapshot::HeldEntry{++entries_.version_, uuid, std::move(encoded)});
  for (const std::size_t hash : hashes_of_entry(uuid, entry)) insert({hash, held});
  return {};
}

Result<> SnapshotBuilder::put_unreadable(const EntryUuid& uuid, const ldap::Values& terms,
                                         std::string_view reason) {
  StoreEntry entry{random_entry_id(), std::string(kUnreadablePart), {}, to_bytes(bytes_of(reason))};
  for (const std::string& term : terms) entry.terms.push_back(to_bytes(bytes_of(term)));
  return put(uuid, std::move(entry));
}

}  // namespace sesame::store
