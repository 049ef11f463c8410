// The entries of an LDAP store in memory, in a form of which unchanging snapshots are cheap to take.
#pragma once

#include "services/store/ldap/entries.hpp"

namespace sesame::store {

// The entryUUID by which a server names an entry in its feed.
using EntryUuid = decltype(ldap::SyncMessage::uuid);

// One state of the entries. It never changes, so any number of threads may read it.
class EntrySnapshot {
 public:
  // Returns a number that grows with each entry that is added, changed or deleted.
  std::uint64_t version() const { return version_; }

  // Shows `visit` each entry that has the term and was added or changed after the version `after`. The
  // entries have no revisions, so no write can be based on them.
  Result<> visit(std::string_view term, std::uint64_t after,
                 const std::function<Result<>(StoreEntry)>& visit) const;

  // Returns all the entries that have the term.
  Result<std::vector<StoreEntry>> find(std::string_view term) const;

 private:
  friend class SnapshotBuilder;

  struct HeldEntry {
    std::uint64_t version;
    EntryUuid uuid;
    Bytes encoded;  // One block of DER takes much less memory than a StoreEntry.
  };

  // An entry has an item for its UUID, its id and each term. Items are sorted by their keys.
  using Key = std::pair<std::size_t, std::uint64_t>;
  struct Item {
    std::size_t hash;
    std::shared_ptr<const HeldEntry> entry;

    Key key() const { return {hash, entry->version}; }
  };

  // A run of items, which is never empty. Snapshots share the pages that did not change between them.
  struct Page {
    std::uint64_t made_at;  // The version at which the page was made.
    std::vector<Item> items;
  };

  std::size_t page_for(Key key) const;
  Result<> scan(std::string_view name, std::uint64_t after,
                const std::function<Result<>(const HeldEntry&)>& visit) const;

  std::vector<std::shared_ptr<Page>> pages_;
  std::uint64_t version_ = 0;
};

// Applies a server's changes, and takes snapshots between them. Only one thread may use it.
class SnapshotBuilder {
 public:
  // Returns the entries as they are now.
  std::shared_ptr<const EntrySnapshot> snapshot();

  // Returns whether anything has changed since the last snapshot.
  bool has_changed() const { return entries_.version_ != shared_version_; }

  // Removes every entry. The version goes on growing.
  void clear();

  // Adds an entry, in place of any that has its UUID or its id.
  Result<> put(const EntryUuid& uuid, StoreEntry entry);

  // Holds the place of an entry that cannot be read, so that a search for one of its terms fails with
  // `reason` and does not overlook it.
  Result<> put_unreadable(const EntryUuid& uuid, const ldap::Values& terms, std::string_view reason);

  // Removes an entry, and returns its id. The id is empty if there was no such entry.
  Result<std::string> remove(const EntryUuid& uuid);

 private:
  using Item = EntrySnapshot::Item;

  std::vector<Item>& writable_items(std::size_t page);
  void insert(Item item);
  void erase(EntrySnapshot::Key key);

  EntrySnapshot entries_;
  std::uint64_t shared_version_ = 0;  // A snapshot may hold any page that was made up to this version.
};

}  // namespace sesame::store
