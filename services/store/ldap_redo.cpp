#include "services/store/ldap_redo.hpp"

#include "libbase/der/define.hpp"
#include "services/store/backends.hpp"
#include "services/store/ldap_journal.hpp"
#include "services/store/ldap_revocations.hpp"
#include "services/store/stored_records.hpp"

SESAME_DER_DEFINE(store::JournalPage);

namespace sesame::store {
namespace {

Cell cell_of(const JournalPage& page) {
  Bytes number;
  append_big_endian(number, static_cast<std::uint32_t>(page.number));
  return {page.journal + to_hex(number),
          "journal",
          {to_bytes(bytes_of("journal"))},
          der::encode(page),
          page.journal};
}

std::vector<const Step*> steps_in(const RedoJournal& journal) {
  std::vector<const Step*> steps;
  for (const JournalPage& page : journal) {
    for (const Step& step : page.steps) steps.push_back(&step);
  }
  return steps;
}

Result<> discard_pages(LdapEntries& entries, const RedoJournal& journal) {
  for (const JournalPage& page : journal) TRY(entries.make({.cell = cell_of(page), .is_removal = true}));
  return {};
}

// An entry that another writer has changed since is left alone, except that the change's revocations must
// still be made and announced.
Result<> finish_step(LdapEntries& entries, const Step& step) {
  TRY_ASSIGN(stamp, entries.stamp_of(step.cell));
  if (stamp == step.cell.stamp) return {};
  if (step.cell.has_term(kMarksTerm)) return renew_revocation(entries, step);
  if (step.cell.has_term(kRevocationsTerm) || step.cell.has_term(kEndedLoginsTerm))
    return merge_or_overwrite(entries, step);
  if (stamp == step.old_stamp) TRY(entries.make(step));
  return {};
}

// Only a user has the dates of a password, and only a trust is named after a ticket-granting service.
Kind kind_of_erased(const std::string& name, bool has_password) {
  if (name.starts_with("krbtgt/")) return Kind::trust;
  return has_password ? Kind::user : Kind::service;
}

// The steps of one account's removal, by the part of the account that each writes or deletes.
using Removal = std::map<std::string, const Step*>;

// Where the account's own entry has been erased, its name and id are enough to keep its keys until the next
// `apply` writes the rest. It is disabled, as a later command may have found it gone and meant it to be.
Result<> bring_back(LdapEntries& entries, const Removal& removal) {
  const Step& mark = *removal.at("removed");
  const Step& erasure = *removal.at("account");
  TRY_ASSIGN(mark_stamp, entries.stamp_of(mark.cell));
  if (mark_stamp.empty()) return {};
  const std::string name(text_of(mark.cell.terms.front()).substr(std::string_view("account:").size()));
  if (name.starts_with("pvf/")) return {};  // No `apply` would enable a host again.
  if (removal.contains("keys")) {
    TRY_ASSIGN(keys_stamp, entries.stamp_of(removal.at("keys")->cell));
    if (keys_stamp.empty()) return {};
  }
  TRY_ASSIGN(stamp, entries.stamp_of(erasure.cell));
  if (stamp == erasure.cell.stamp && removal.contains("keys")) {
    TRY_ASSIGN(id, decode_stored<std::int64_t>(mark.cell.data));
    const Account account{id, name, kind_of_erased(name, removal.contains("login")), true};
    Cell cell = erasure.cell;
    if (account.kind == Kind::trust) cell.terms.push_back(to_bytes(bytes_of("trusts")));
    cell.data = der::encode(StoredAccount::of(account, {}));
    cell.stamp = erasure.old_stamp;
    TRY(entries.make({std::move(cell), stamp}));
  } else if (stamp != erasure.old_stamp) {
    return {};
  }
  TRY(entries.make({{random_cell_id(), "disabled", mark.cell.terms, erasure.cell.data, random_cell_id()}}));
  return revert_step(entries, {mark});
}

Result<> stop_change(LdapEntries& entries, const std::vector<const Step*>& steps) {
  std::map<std::string, Removal> by_account;
  for (const Step* step : steps) {
    const bool is_erasure = step->cell.part == "removed" || step->cell.part == "account";
    if (is_erasure != step->is_removal)
      by_account[std::string(text_of(step->cell.terms.front()))][step->cell.part] = step;
  }
  for (const auto& [term, removal] : by_account) {
    if (removal.contains("removed") && removal.contains("account")) TRY(bring_back(entries, removal));
  }
  for (const Step* step : steps) TRY(renew_revocation(entries, *step));
  return {};
}

}  // namespace

Result<bool> commit_with_redo(LdapEntries& entries, std::span<const ReversibleStep> steps) {
  if (steps.empty()) return true;
  if (steps.size() == 1) return entries.make(steps.front().step);

  JournalPage page{random_cell_id(), current_time(), 0, 1};
  for (const ReversibleStep& each : steps) page.steps.push_back(each.step);
  const auto run = [&]() -> Result<bool> {
    TRY(entries.force({cell_of(page)}));
    TRY_ASSIGN(is_begun, entries.make(page.steps.front()));
    for (std::size_t i = 1; is_begun && i < steps.size(); ++i) {
      TRY(merge_or_overwrite(entries, page.steps[i]));
      if (commit_watcher()) commit_watcher()(i + 1, steps.size());
    }
    TRY(discard_pages(entries, {page}));
    return is_begun;
  };
  return run().within("the change was interrupted; if it was begun, `sesamectl store repair` finishes it");
}

Result<std::vector<RedoJournal>> redo_journals(LdapEntries& entries) {
  TRY_ASSIGN(cells, entries.find("journal"));
  std::ranges::sort(cells, {}, &Cell::id);
  std::vector<RedoJournal> journals;
  for (const Cell& cell : cells) {
    TRY_ASSIGN(page, decode_stored<JournalPage>(cell.data));
    if (std::ranges::any_of(page.steps, [](const Step& step) { return step.cell.terms.empty(); }))
      return fail(cause::internal, "the store's journal is damaged");
    if (journals.empty() || journals.back().front().journal != page.journal) journals.emplace_back();
    journals.back().push_back(std::move(page));
  }
  std::ranges::sort(journals, {}, [](const RedoJournal& journal) { return journal.front().begun; });
  return journals;
}

Result<std::size_t> first_unmade_step(LdapEntries& entries, const RedoJournal& journal, std::size_t start) {
  const std::vector<const Step*> steps = steps_in(journal);
  for (; start < steps.size(); ++start) {
    TRY_ASSIGN(stamp, entries.stamp_of(steps[start]->cell));
    if (stamp == steps[start]->old_stamp) break;
  }
  return start;
}

bool changes_policy(const RedoJournal& journal) {
  return std::ranges::any_of(steps_in(journal), [](const Step* step) {
    const Cell& cell = step->cell;
    return cell.part == "account" || cell.part == "role" || cell.part == "disabled" ||
           cell.has_term("shelf:bundles");
  });
}

Result<> settle_redo_journal(LdapEntries& entries, const RedoJournal& journal) {
  // With a page missing, either no step was made or all were.
  if (std::ssize(journal) != journal.front().pages) return discard_pages(entries, journal);
  if (changes_policy(journal)) {
    TRY(stop_change(entries, steps_in(journal)));
  } else {
    for (const Step* step : steps_in(journal)) TRY(finish_step(entries, *step));
  }
  return discard_pages(entries, journal);
}

}  // namespace sesame::store
