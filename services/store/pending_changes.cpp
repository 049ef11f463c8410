#include "services/store/pending_changes.hpp"

#include <thread>

#include "services/ldap/replicas.hpp"
#include "services/store/ldap_journal.hpp"
#include "services/store/ldap_redo.hpp"

namespace sesame::store {
namespace {

constexpr int kSilentTimeouts = 10;  // A running command may spend five on a server that has failed.
constexpr Duration kWatchInterval = std::chrono::milliseconds(50);
// A change that is older than this is not watched. Hosts' clocks cannot differ so much in a working domain.
constexpr Duration kMaxWatchedAge = std::chrono::hours(1);

// A change has either a header or a redo journal.
struct PendingChange {
  std::string id;
  Instant last_written;
  std::optional<ChangeHeader> header;
  std::string header_stamp;
  RedoJournal journal;

  bool is_closed() const { return header && header->is_closed; }
  bool has_dead_writer() const { return header && header->has_dead_writer(); }
};

enum class Writer : std::uint8_t { done, running, gone };

// In the order in which to settle them: redo journals from the oldest, then headers from the newest.
Result<std::vector<PendingChange>> list_changes(LdapEntries& entries) {
  std::vector<PendingChange> changes;
  TRY_ASSIGN(journals, redo_journals(entries));
  for (const RedoJournal& journal : journals) {
    changes.push_back(
        {.id = journal.front().journal, .last_written = journal.front().begun, .journal = journal});
  }
  TRY_ASSIGN(cells, entries.find(kChangesTerm));
  for (const Cell& cell : cells) {
    TRY_ASSIGN(header, der::decode_versioned<ChangeHeader>(cell.data).within("a change to the store"));
    changes.push_back({cell.id, header.heartbeat, header, cell.stamp});
  }
  std::ranges::sort(std::span(changes).subspan(journals.size()), std::greater(),
                    &PendingChange::last_written);
  return changes;
}

// A command shows that it runs by its heartbeat, or with a redo journal by writing its next page or step.
Result<Writer> watch_writer(LdapEntries& entries, const PendingChange& change, Duration timeout) {
  if (change.is_closed()) return Writer::done;
  if (current_time() - change.last_written > kMaxWatchedAge) return Writer::gone;
  TRY_ASSIGN(next_step, first_unmade_step(entries, change.journal, 0));
  const auto deadline = std::chrono::steady_clock::now() + kSilentTimeouts * timeout;
  for (bool is_last_look = false; !is_last_look;) {
    is_last_look = change.has_dead_writer() || std::chrono::steady_clock::now() > deadline;
    if (!is_last_look) std::this_thread::sleep_for(kWatchInterval);
    TRY_ASSIGN(changes, list_changes(entries));
    const auto now = std::ranges::find(changes, change.id, &PendingChange::id);
    if (now == changes.end() || now->is_closed()) return Writer::done;
    TRY_ASSIGN(step, first_unmade_step(entries, change.journal, next_step));
    if (now->header_stamp != change.header_stamp || now->journal.size() != change.journal.size() ||
        step != next_step) {
      return Writer::running;
    }
  }
  return Writer::gone;
}

class Settler {
 public:
  Settler(LdapEntries& entries, const Settings::LdapStore& servers, Settling settling)
      : entries_(&entries), servers_(&servers), settling_(settling) {}

  Result<SettledChanges> run() {
    for (bool must_look = true; must_look;) {
      must_look = false;
      TRY_ASSIGN(changes, list_changes(*entries_));
      for (const PendingChange& change : changes) {
        TRY_ASSIGN(is_dealt_with, deal_with(change));
        must_look = must_look || !is_dealt_with;
      }
    }
    return settled_;
  }

 private:
  // False if the change has to be looked at again.
  Result<bool> deal_with(const PendingChange& change) {
    if (change.is_closed()) TRY(log_of(change).discard());
    TRY_ASSIGN(writer, watch_writer(*entries_, change, servers_->timeout));
    if (writer == Writer::done) return true;
    if (writer == Writer::running) {
      if (settling_ == Settling::where_possible) return true;
      if (!std::exchange(has_waited_, true))
        tell_change_listener("waiting for another command's change to end");
      return false;
    }
    // Behind a partition the writer may be running still, or have succeeded.
    if (settling_ != Settling::forced && !change.has_dead_writer()) {
      const Result<> in_step = ldap::check_replicas(*servers_);
      if (!in_step && settling_ == Settling::where_possible) return true;
      TRY(
          Result<>(in_step).within("a change to the store has not ended, and its command may be running at "
                                   "an LDAP server that is out of "
                                   "step; if you know that it has stopped, run `sesamectl store repair`"));
    }
    return change.header ? undo(change) : settle_journal(change);
  }

  UndoLog log_of(const PendingChange& change) const {
    return {*entries_, change.id, change.header.value_or(ChangeHeader()), change.header_stamp};
  }

  Result<bool> undo(const PendingChange& change) {
    TRY_ASSIGN(is_undone, log_of(change).take_over_and_undo());
    if (!is_undone) return false;
    ++settled_.undone;
    tell_change_listener(cat("undid a change that was interrupted at ", format_time(change.last_written)));
    return true;
  }

  Result<bool> settle_journal(const PendingChange& change) {
    // The journal may have gone while the replicas caught up.
    TRY_ASSIGN(changes, list_changes(*entries_));
    if (std::ranges::count(changes, change.id, &PendingChange::id) == 0) return true;
    TRY(settle_redo_journal(*entries_, change.journal));
    const bool is_stopped = changes_policy(change.journal);
    ++(is_stopped ? settled_.undone : settled_.finished);
    if (is_stopped) {
      tell_change_listener(cat("dropped the rest of a change that an earlier release began at ",
                               format_time(change.last_written),
                               "; accounts that it had half removed are disabled until the next `apply`"));
    }
    return true;
  }

  LdapEntries* entries_;
  const Settings::LdapStore* servers_;
  Settling settling_;
  SettledChanges settled_;
  bool has_waited_ = false;
};

}  // namespace

Result<SettledChanges> settle_changes(LdapEntries& entries, const Settings::LdapStore& servers,
                                      Settling settling) {
  return Settler(entries, servers, settling).run();
}

Result<SettledChanges> settle_changes(const Settings& settings, Settling settling) {
  if (settings.store.kind != Settings::StoreKind::ldap) return {};
  LdapEntries entries(settings, Access::write);
  return settle_changes(entries, settings.store.ldap, settling);
}

Result<PendingChanges> pending_changes(const Settings& settings) {
  PendingChanges counts;
  if (settings.store.kind != Settings::StoreKind::ldap) return counts;
  LdapEntries entries(settings, Access::read);
  TRY_ASSIGN(changes, list_changes(entries));
  for (const PendingChange& change : changes) {
    TRY_ASSIGN(writer, watch_writer(entries, change, settings.store.ldap.timeout));
    if (writer != Writer::done) ++(writer == Writer::running ? counts.running : counts.interrupted);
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
