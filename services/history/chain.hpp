// Adding to the history, reading it and checking it.
//
// Each entry is stored under its own hash, and names the entries that it follows. The newest entries are
// listed as heads. Records are only added and deleted, so writers that are cut off from each other lose
// nothing: both of their heads remain, and the next entry follows both.
#pragma once

#include "services/history/entry.hpp"
#include "services/store/store.hpp"

namespace sesame::history {

// Commands and the AS each follow only their own entries. In LDAP an interrupted command is undone together
// with its entry, and the AS does not wait to learn whether that will happen.
enum class Chain : std::uint8_t { commands, passwords };

// Records the changes, inside the transaction that makes them.
Result<> append(store::Store& store, Chain chain, const Author& author, std::vector<Change> changes);

// Returns every entry, the oldest first. It fails if one is not what was written under its name.
Result<std::vector<Entry>> read_entries(store::Store& store);

// What `check_chain` found.
struct ChainCheck {
  std::vector<Entry> entries;  // These are the intact ones, the oldest first.
  store::Names heads;
  store::Names problems;  // Each is a sentence.
};

// Looks for entries that were changed or removed. `expected` names entries, such as the heads of an earlier
// check, which must still be there.
Result<ChainCheck> check_chain(store::Store& store, const store::Names& expected);

}  // namespace sesame::history
