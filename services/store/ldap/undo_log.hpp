// Changing several entries of an LDAP store all or not at all.
//
// OpenLDAP's own transactions (RFC 5805) will not do: release 2.5 replicates the writes of one that then
// fails. So a command first writes down what each entry held, from which any writer can undo the change. The
// change is committed at the moment when its header, an entry that stands for it, is marked as closed.
#pragma once

#include "services/store/ldap/entries.hpp"
#include "services/store/pending_changes.hpp"

namespace sesame::store {

// The search term that every header has.
inline constexpr std::string_view kChangesTerm = "changes";

// The header shows that a change is under way. It is the first entry to be written and the last to be
// deleted.
struct ChangeHeader {
  std::int32_t version = 1;
  Instant heartbeat;  // The writer rewrites the header several times a second.
  std::string host;   // The writer's boot and namespace of process ids. Empty if they are unknown.
  std::int64_t process = 0;
  std::int64_t pages = 0;
  bool is_closed =
      false;  // The change was made whole or undone whole, and only this log has yet to be deleted.

  // Returns whether the writer ran on this host and has ended.
  bool has_dead_writer() const;

  static constexpr auto schema() {
    using T = ChangeHeader;
    using der::Field;
    return der::sequence("ChangeHeader", Field<0, &T::version>{"version"},
                         Field<1, &T::heartbeat>{"heartbeat"}, Field<2, &T::host>{"host"},
                         Field<3, &T::process>{"process"}, Field<4, &T::pages>{"pages"},
                         Field<5, &T::is_closed>{"closed"});
  }
};

// The header of one change and the pages that hold its entries' old contents. It is used by the process that
// makes the change, or by the one that undoes it.
class UndoLog {
 public:
  // `revision` is that of the header as it was read, or empty for a new change.
  UndoLog(EntryClient& client, std::string id, ChangeHeader header, std::string revision)
      : client_(&client), id_(std::move(id)), header_(std::move(header)), revision_(std::move(revision)) {}

  // Performs the writes in order. Returns false, with the change undone, if another writer has changed one
  // of the entries. Revocations, the history and counts of wrong passwords are the exceptions: unless they
  // come first, they are written by `merge_or_overwrite`. SIGINT, SIGTERM and SIGHUP undo it too.
  static Result<bool> commit(EntryClient& client, std::span<const ReversibleWrite> writes);

  // Takes the change over from its writer and undoes it. Returns false if the header has changed since it was
  // read.
  Result<bool> take_over_and_undo();

  // Deletes the pages, and then the header.
  Result<> discard();

 private:
  using Writes = std::span<const ReversibleWrite>;

  Result<> write_header();
  Result<> keep_alive();
  Result<> close();
  Result<> write_pages(Writes writes);
  Result<bool> perform_write(const EntryWrite& write);
  Result<bool> perform_writes(Writes writes, const std::function<bool()>& is_interrupted);
  Result<> undo_and_close(Writes writes, std::size_t begun);
  Failure abort_change(Writes writes, const Error& error);
  StoreEntry page_entry(std::int64_t number) const;

  EntryClient* client_;
  std::string id_;
  ChangeHeader header_;
  std::string revision_;
  std::chrono::steady_clock::time_point written_at_;
  bool is_taken_over_ = false;  // Another writer has taken the change from this one.
  std::size_t writes_begun_ = 0;
  std::size_t writes_at_heartbeat_ = 0;
};

// Puts back the entry that the write changed, unless it has been changed since.
Result<> revert_write(EntryClient& client, const ReversibleWrite& done);

// Does the same as `recover_changes` in pending_changes.hpp, on a connection that is already open.
Result<RecoveredChanges> recover_changes(EntryClient& client, const Settings::LdapStore& servers,
                                         RecoveryMode mode);

// Passes a sentence to the `change_listener`, if there is one.
void tell_change_listener(const std::string& sentence);

}  // namespace sesame::store
