#include "services/store/ldap_draft.hpp"

namespace sesame::store {

void LdapDraft::index(const Cell& cell) {
  for (const Bytes& term : cell.terms) ids_[std::string(text_of(term))].insert(cell.id);
}

Result<std::vector<const Cell*>> LdapDraft::find(const std::string& term, const std::string& wider) {
  if (!asked_.contains(term) && !asked_.contains(wider)) {
    TRY_ASSIGN(cells, entries_->find(term));
    asked_.insert(term);
    for (const Cell& cell : cells) index(stored_.try_emplace(cell.id, cell).first->second);
  }
  std::vector<const Cell*> found;
  for (const std::string& id : ids_[term]) {
    const auto written = written_.find(id);
    if (written == written_.end()) {
      found.push_back(&stored_.at(id));
    } else if (const auto& cell = written->second;
               cell && std::ranges::count(cell->terms, to_bytes(bytes_of(term))) > 0) {
      found.push_back(&*cell);
    }
  }
  return found;
}

void LdapDraft::put(Cell cell) {
  index(cell);
  cell.stamp = random_cell_id();
  std::optional<Cell>& place = written_[cell.id];
  place = std::move(cell);
}

void LdapDraft::remove(const std::string& id) {
  written_[id].reset();
}

// What has not changed is not written, or it could win a conflict with what has.
std::vector<ReversibleStep> LdapDraft::steps() const {
  std::vector<ReversibleStep> steps;
  for (const auto& [id, cell] : written_) {
    const auto old = stored_.find(id);
    if (old == stored_.end()) {
      if (cell) steps.push_back({{*cell}});
    } else if (!cell) {
      steps.push_back({{{id, old->second.part, old->second.terms}, old->second.stamp, true}, old->second});
    } else if (cell->data != old->second.data) {
      steps.push_back({{*cell, old->second.stamp}, old->second});
    }
  }
  return steps;
}

}  // namespace sesame::store
