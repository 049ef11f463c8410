// The journal that holds only what a change means to write. The AS keeps one for a change of password, and
// the first release's commands keep one for every change.
#pragma once

#include "services/store/ldap/entries.hpp"

namespace sesame::store {

// One page of a redo journal, which is stored as one entry.
struct JournalPage {
  std::string journal;
  Instant begun;
  std::int64_t number = 0;
  std::int64_t pages = 0;
  std::vector<EntryWrite> writes;

  static constexpr auto schema() {
    using T = JournalPage;
    using der::Field;
    return der::sequence("JournalPage", Field<0, &T::journal>{"journal"}, Field<1, &T::begun>{"begun"},
                         Field<2, &T::number>{"number"}, Field<3, &T::pages>{"pages"},
                         Field<4, &T::writes>{"steps"});
  }
};

// The pages of one change that are in the store, in order. There is at least one.
using RedoJournal = std::vector<JournalPage>;

// Commits a change of few entries, as `UndoLog::commit` does, except that another writer finishes the change
// if this one is interrupted.
Result<bool> commit_with_redo(EntryClient& client, std::span<const ReversibleWrite> writes);

// Returns all the redo journals in the store, the oldest first.
Result<std::vector<RedoJournal>> redo_journals(EntryClient& client);

// Returns the index of the first write, from `start` on, whose entry is still as the write expects to find
// it.
Result<std::size_t> first_pending_write(EntryClient& client, const RedoJournal& journal, std::size_t start);

// Returns whether the change is to accounts, roles or bundles. Such a change is never finished, as a later
// `apply` may have overruled it.
bool changes_policy(const RedoJournal& journal);

// Finishes the change, or stops it where it is if it changes policy, and deletes the journal. When it stops a
// change, each account whose removal had not reached its keys comes back disabled.
Result<> recover_redo_journal(EntryClient& client, const RedoJournal& journal);

}  // namespace sesame::store
