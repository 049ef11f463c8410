// The reads and the uncommitted writes of one transaction on an LDAP store.
#pragma once

#include <set>

#include "services/store/ldap/snapshot.hpp"

namespace sesame::store {

// Remembers the entries that a transaction has read, and shows them with its own writes applied.
class LdapDraft {
 public:
  // The draft reads from `snapshot` if that is not null, and otherwise from the directory.
  explicit LdapDraft(EntryClient& client, std::shared_ptr<const EntrySnapshot> snapshot = nullptr)
      : client_(&client), snapshot_(std::move(snapshot)) {}

  // Returns the snapshot from which the draft reads, if any.
  const EntrySnapshot* snapshot() const { return snapshot_.get(); }

  // Returns the entries that have the term. The directory is searched once for each term, and not at all if
  // it has been searched for `wider`, a term that all these entries have too. The pointers are valid until
  // the next `put` or `remove`.
  Result<std::vector<const StoreEntry*>> find(const std::string& term, const std::string& wider = "");

  // Adds or replaces an entry. An entry that exists must have been found first. Its first term is the
  // narrowest, and never changes.
  void put(StoreEntry entry);
  // Deletes an entry, which must have been found first.
  void remove(const std::string& id);

  // Returns whether the transaction has put or deleted an entry that holds policy, even if to no effect.
  bool changes_policy() const;

  // Returns the writes that would commit the transaction, in no particular order.
  std::vector<ReversibleWrite> writes() const;

 private:
  void index(const StoreEntry& entry);

  EntryClient* client_;
  std::shared_ptr<const EntrySnapshot> snapshot_;
  std::set<std::string> searched_terms_;
  std::map<std::string, StoreEntry> stored_;
  std::map<std::string, std::optional<StoreEntry>> written_;
  std::map<std::string, std::set<std::string>, std::less<>>
      ids_;  // Of the entries that have or had each term.
};

}  // namespace sesame::store
