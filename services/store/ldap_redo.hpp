// The journal that holds only what a change means to write. The AS keeps one for a change of password, and
// the first release's commands keep one for every change.
#pragma once

#include "services/store/ldap_entries.hpp"

namespace sesame::store {

// One entry of such a journal.
struct JournalPage {
  std::string journal;
  Instant begun;
  std::int64_t number = 0;
  std::int64_t pages = 0;
  std::vector<Step> steps;

  static constexpr auto schema() {
    using T = JournalPage;
    using der::Field;
    return der::sequence("JournalPage", Field<0, &T::journal>{"journal"}, Field<1, &T::begun>{"begun"},
                         Field<2, &T::number>{"number"}, Field<3, &T::pages>{"pages"},
                         Field<4, &T::steps>{"steps"});
  }
};

// The pages of one change that are in the store, in order. There is at least one.
using RedoJournal = std::vector<JournalPage>;

// As `UndoLog::commit`, for a change of few entries, which another writer finishes if this one cannot.
Result<bool> commit_with_redo(LdapEntries& entries, std::span<const ReversibleStep> steps);

// All that are in the store, the oldest first.
Result<std::vector<RedoJournal>> redo_journals(LdapEntries& entries);

// The index of the first step, from `start` on, whose entry is still as the step expects to find it.
Result<std::size_t> first_unmade_step(LdapEntries& entries, const RedoJournal& journal, std::size_t start);

// Whether the change is to accounts, roles or bundles. Such a change is never finished, as a later `apply`
// may have overruled it.
bool changes_policy(const RedoJournal& journal);

// Finishes the change, or stops it where it is if it changes policy, and deletes the journal. When it stops a
// change, each account whose removal had not reached its keys comes back disabled.
Result<> settle_redo_journal(LdapEntries& entries, const RedoJournal& journal);

}  // namespace sesame::store
