#include "services/store/pending_changes.hpp"

#include <thread>

#include "services/ldap/replicas.hpp"
#include "services/store/ldap/redo_journal.hpp"
#include "services/store/ldap/undo_log.hpp"

namespace sesame::store {
namespace {

// A writer is taken to be gone after this many timeouts of silence. A running command may spend five on a
// server that has failed.
constexpr int kSilentTimeouts = 10;
constexpr Duration kWatchInterval = std::chrono::milliseconds(50);
// A change that is older than this is not watched. Hosts' clocks cannot differ so much in a working domain.
constexpr Duration kMaxWatchedAge = std::chrono::hours(1);

// A change has either a header or a redo journal.
struct PendingChange {
  std::string id;
  Instant last_written;
  std::optional<ChangeHeader> header;
  std::string header_revision;
  RedoJournal journal;

  bool is_closed() const { return header && header->is_closed; }
  bool has_dead_writer() const { return header && header->has_dead_writer(); }
};

enum class WriterState : std::uint8_t { done, running, gone };

// Lists the changes in the order of recovery: redo journals from the oldest, then headers from the newest.
Result<std::vector<PendingChange>> list_changes(EntryClient& client) {
  std::vector<PendingChange> changes;
  TRY_ASSIGN(journals, redo_journals(client));
  for (const RedoJournal& journal : journals) {
    changes.push_back(
        {.id = journal.front().journal, .last_written = journal.front().begun, .journal = journal});
  }
  TRY_ASSIGN(entries, client.find(kChangesTerm));
  for (const StoreEntry& entry : entries) {
    TRY_ASSIGN(header, der::decode_versioned<ChangeHeader>(entry.data).within("a change to the store"));
    changes.push_back({entry.id, header.heartbeat, header, entry.revision});
  }
  std::ranges::sort(std::span(changes).subspan(journals.size()), std::greater(),
                    &PendingChange::last_written);
  return changes;
}

// A command shows that it is running by its heartbeat, or, if it keeps a redo journal, by writing its next
// page or entry.
Result<WriterState> watch_writer(EntryClient& client, const PendingChange& change, Duration timeout) {
  if (change.is_closed()) return WriterState::done;
  if (current_time() - change.last_written > kMaxWatchedAge) return WriterState::gone;
  TRY_ASSIGN(next_write, first_pending_write(client, change.journal, 0));
  const auto deadline = std::chrono::steady_clock::now() + kSilentTimeouts * timeout;
  for (bool is_last_look = false; !is_last_look;) {
    is_last_look = change.has_dead_writer() || std::chrono::steady_clock::now() > deadline;
    if (!is_last_look) std::this_thread::sleep_for(kWatchInterval);
    TRY_ASSIGN(changes, list_changes(client));
    const auto now = std::ranges::find(changes, change.id, &PendingChange::id);
    if (now == changes.end() || now->is_closed()) return WriterState::done;
    TRY_ASSIGN(write, first_pending_write(client, change.journal, next_write));
    if (now->header_revision != change.header_revision || now->journal.size() != change.journal.size() ||
        write != next_write) {
      return WriterState::running;
    }
  }
  return WriterState::gone;
}

class ChangeRecovery {
 public:
  ChangeRecovery(EntryClient& client, const Settings::LdapStore& servers, RecoveryMode mode)
      : client_(&client), servers_(&servers), mode_(mode) {}

  Result<RecoveredChanges> run() {
    for (bool must_list_again = true; must_list_again;) {
      must_list_again = false;
      TRY_ASSIGN(changes, list_changes(*client_));
      for (const PendingChange& change : changes) {
        TRY_ASSIGN(is_done, recover(change));
        must_list_again = must_list_again || !is_done;
      }
    }
    return recovered_;
  }

 private:
  // Returns false if the change has to be looked at again.
  Result<bool> recover(const PendingChange& change) {
    if (change.is_closed()) TRY(log_of(change).discard());
    if (change.header && !change.is_closed()) recovered_.has_met_command = true;
    TRY_ASSIGN(writer, watch_writer(*client_, change, servers_->timeout));
    if (writer == WriterState::done) return true;
    if (writer == WriterState::running) {
      if (mode_ == RecoveryMode::where_possible) return true;
      if (!std::exchange(has_waited_, true))
        tell_change_listener("waiting for another command's change to end");
      return false;
    }
    // If the replicas are out of step, the writer may still be running behind a partition, or may have
    // succeeded.
    if (mode_ != RecoveryMode::forced && !change.has_dead_writer()) {
      const Result<> in_step = ldap::check_replicas(*servers_);
      if (!in_step && mode_ == RecoveryMode::where_possible) return true;
      TRY(
          Result<>(in_step).within("a change to the store has not ended, and its command may be running at "
                                   "an LDAP server that is out of "
                                   "step; if you know that it has stopped, run `sesamectl store repair`"));
    }
    return change.header ? undo(change) : recover_journal(change);
  }

  UndoLog log_of(const PendingChange& change) const {
    return {*client_, change.id, change.header.value_or(ChangeHeader()), change.header_revision};
  }

  Result<bool> undo(const PendingChange& change) {
    TRY_ASSIGN(is_undone, log_of(change).take_over_and_undo());
    if (!is_undone) return false;
    ++recovered_.undone;
    tell_change_listener(cat("undid a change that was interrupted at ", format_time(change.last_written)));
    return true;
  }

  Result<bool> recover_journal(const PendingChange& change) {
    // The journal may have gone while the replicas caught up.
    TRY_ASSIGN(changes, list_changes(*client_));
    if (std::ranges::count(changes, change.id, &PendingChange::id) == 0) return true;
    TRY(recover_redo_journal(*client_, change.journal));
    const bool is_stopped = changes_policy(change.journal);
    ++(is_stopped ? recovered_.undone : recovered_.finished);
    if (is_stopped) {
      tell_change_listener(cat("dropped the rest of a change that an earlier release began at ",
                               format_time(change.last_written),
                               "; accounts that it had half removed are disabled until the next `apply`"));
    }
    return true;
  }

  EntryClient* client_;
  const Settings::LdapStore* servers_;
  RecoveryMode mode_;
  RecoveredChanges recovered_;
  bool has_waited_ = false;
};

}  // namespace

Result<RecoveredChanges> recover_changes(EntryClient& client, const Settings::LdapStore& servers,
                                         RecoveryMode mode) {
  return ChangeRecovery(client, servers, mode).run();
}

Result<RecoveredChanges> recover_changes(const Settings& settings, RecoveryMode mode) {
  if (settings.store.kind != Settings::StoreKind::ldap) return {};
  EntryClient client(settings, Access::write);
  return recover_changes(client, settings.store.ldap, mode);
}

Result<PendingChanges> pending_changes(const Settings& settings) {
  PendingChanges counts;
  if (settings.store.kind != Settings::StoreKind::ldap) return counts;
  EntryClient client(settings, Access::read);
  TRY_ASSIGN(changes, list_changes(client));
  for (const PendingChange& change : changes) {
    TRY_ASSIGN(writer, watch_writer(client, change, settings.store.ldap.timeout));
    if (writer != WriterState::done) ++(writer == WriterState::running ? counts.running : counts.interrupted);
  }
  return counts;
}

Result<> check_no_pending_change(const Settings& settings) {
  while (true) {
    TRY_ASSIGN(pending, pending_changes(settings));
    if (pending.interrupted > 0) return fail(cause::io_failure, kInterruptedChangeAdvice);
    if (pending.running == 0) return {};
  }
}

}  // namespace sesame::store
