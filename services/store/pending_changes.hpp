// Changes to an LDAP store that were begun and have not ended. SQLite has none, so for it these do nothing.
#pragma once

#include <functional>

#include "libbase/settings/settings.hpp"

namespace sesame::store {

// What the administrator is told of a change that was interrupted.
inline constexpr std::string_view kInterruptedChangeAdvice =
    "a change was interrupted, and the store holds part of it; the next command that writes undoes it, and "
    "so "
    "does `sesamectl store repair`";

// How many changes have a command that is still writing, and how many have none.
struct PendingChanges {
  std::size_t running = 0;
  std::size_t interrupted = 0;
};

// Counts the pending changes, and writes nothing. To tell the two kinds apart it may watch another host's
// change for ten times the LDAP timeout.
Result<PendingChanges> pending_changes(const Settings& settings);

// For a command that only reads, and must not see half of a change. It waits for those that are running, and
// fails if one was interrupted.
Result<> check_no_pending_change(const Settings& settings);

// Recovery undoes or finishes a change whose writer was interrupted. The mode says what it does about a
// change that is still running, and about one that may be running behind a network partition.
enum class RecoveryMode : std::uint8_t {
  where_possible,  // Leave both kinds of change alone.
  all,             // Wait for a running change, and fail on one that may be behind a partition.
  forced,          // Wait for a running change, and treat one that may be behind a partition as interrupted.
};

// How many interrupted changes were undone, and how many were finished.
struct RecoveredChanges {
  std::size_t undone = 0;
  std::size_t finished = 0;
  bool has_met_command = false;  // Another command's change was under way when the recovery began.
};

// Undoes each command's interrupted change, and finishes each interrupted change of password by the AS.
Result<RecoveredChanges> recover_changes(const Settings& settings, RecoveryMode mode = RecoveryMode::all);

// Receives a sentence for the administrator when a change is waited for, interrupted or undone. Set it before
// any thread starts.
std::function<void(const std::string&)>& change_listener();

}  // namespace sesame::store
