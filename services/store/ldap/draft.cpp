#include "services/store/ldap/draft.hpp"

namespace sesame::store {

void LdapDraft::index(const StoreEntry& entry) {
  for (const Bytes& term : entry.terms) ids_[std::string(text_of(term))].insert(entry.id);
}

Result<std::vector<const StoreEntry*>> LdapDraft::find(const std::string& term, const std::string& wider) {
  if (!searched_terms_.contains(term) && !searched_terms_.contains(wider)) {
    TRY_ASSIGN(entries, snapshot_ ? snapshot_->find(term) : client_->find(term));
    searched_terms_.insert(term);
    for (const StoreEntry& entry : entries) index(stored_.try_emplace(entry.id, entry).first->second);
  }
  std::vector<const StoreEntry*> found;
  for (const std::string& id : ids_[term]) {
    const auto written = written_.find(id);
    if (written == written_.end()) {
      found.push_back(&stored_.at(id));
    } else if (const auto& entry = written->second;
               entry && std::ranges::count(entry->terms, to_bytes(bytes_of(term))) > 0) {
      found.push_back(&*entry);
    }
  }
  return found;
}

void LdapDraft::put(StoreEntry entry) {
  index(entry);
  entry.revision = random_entry_id();
  std::optional<StoreEntry>& place = written_[entry.id];
  place = std::move(entry);
}

void LdapDraft::remove(const std::string& id) {
  written_[id].reset();
}

bool LdapDraft::changes_policy() const {
  return std::ranges::any_of(written_, [&](const auto& each) {
    const auto& [id, entry] = each;
    const auto old = stored_.find(id);
    return entry ? entry->is_policy() : old != stored_.end() && old->second.is_policy();
  });
}

// An unchanged entry is not written, as it could then win a replication conflict against a real change.
std::vector<ReversibleWrite> LdapDraft::writes() const {
  std::vector<ReversibleWrite> writes;
  for (const auto& [id, entry] : written_) {
    const auto old = stored_.find(id);
    if (old == stored_.end()) {
      if (entry) writes.push_back({{*entry}});
    } else if (!entry) {
      writes.push_back(
          {{{id, old->second.part, old->second.terms}, old->second.revision, true}, old->second});
    } else if (entry->data != old->second.data) {
      writes.push_back({{*entry, old->second.revision}, old->second});
    }
  }
  return writes;
}

}  // namespace sesame::store
