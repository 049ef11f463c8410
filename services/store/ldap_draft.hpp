// What one transaction has read of an LDAP store, with what it means to write laid over that.
#pragma once

#include <set>

#include "services/store/ldap_entries.hpp"

namespace sesame::store {

class LdapDraft {
 public:
  explicit LdapDraft(LdapEntries& entries) : entries_(&entries) {}

  // The directory is asked once for each term, and not at all if it has been asked for `wider`, a term that
  // all these entries have too. The pointers last until the next `put` or `remove`.
  Result<std::vector<const Cell*>> find(const std::string& term, const std::string& wider = "");

  // An entry that exists must have been found first. Its first term is the narrowest, and never changes.
  void put(Cell cell);
  void remove(const std::string& id);

  // In no order.
  std::vector<ReversibleStep> steps() const;

 private:
  void index(const Cell& cell);

  LdapEntries* entries_;
  std::set<std::string> asked_;
  std::map<std::string, Cell> stored_;
  std::map<std::string, std::optional<Cell>> written_;
  std::map<std::string, std::set<std::string>, std::less<>> ids_;  // Of the cells that have or had each term.
};

}  // namespace sesame::store
