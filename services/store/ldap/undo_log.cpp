#include "services/store/ldap/undo_log.hpp"

#include <sys/stat.h>
#include <unistd.h>

#include "libbase/der/define.hpp"
#include "libbase/local_system.hpp"
#include "services/store/backends.hpp"
#include "services/store/deferred_signals.hpp"
#include "services/store/ldap/revocation_merge.hpp"
#include "services/store/stored_records.hpp"

SESAME_DER_DEFINE(store::ChangeHeader);

namespace sesame::store {
namespace {

constexpr Duration kHeartbeatInterval = std::chrono::milliseconds(250);
constexpr std::size_t kMaxPageBytes = 1U << 20U;
constexpr std::size_t kMaxPageWrites = 1000;

constexpr const char* kHowToUndo =
    "the next command that writes to the store undoes it, and so does `sesamectl store repair`";

// Process ids can be compared only within one boot and one namespace.
std::string host_identity() {
  const std::optional<std::string> boot = read_boot_id();
  struct stat space {};
  if (!boot || stat("/proc/self/ns/pid", &space) != 0) return "";
  return cat(boot->substr(0, boot->find('\n')), " ", space.st_ino);
}

std::vector<std::span<const ReversibleWrite>> split_into_pages(std::span<const ReversibleWrite> writes) {
  std::vector<std::span<const ReversibleWrite>> pages;
  while (!writes.empty()) {
    std::size_t count = 0;
    for (std::size_t size = 0; count < std::min(writes.size(), kMaxPageWrites) && size < kMaxPageBytes;
         ++count) {
      const ReversibleWrite& each = writes[count];
      size += each.write.entry.data.size() + (each.before ? each.before->data.size() : 0);
    }
    pages.push_back(writes.first(count));
    writes = writes.subspan(count);
  }
  return pages;
}

// Verifiers keep the revocations and CRLs that they have fetched, so the store cannot undo those writes.
bool is_irreversible(const StoreEntry& entry) {
  return entry.has_term(kRevokedTerm) || entry.has_term(kRevocationsTerm) ||
         entry.has_term(kEndedLoginsTerm) || entry.has_term(kMarksTerm) || entry.has_term(kCrlTerm);
}

// These entries are written whatever another writer has done to them. Revocations are merged, the history
// follows the last write that can conflict, and wrong passwords must not be able to hold a command up. If any
// other entry has changed, the transaction is run again, because undoing it later would put back what was
// read, and so take back the other writer's change too. A CRL is signed, so two cannot be merged here.
bool is_written_regardless(const StoreEntry& entry) {
  return (is_irreversible(entry) && !entry.has_term(kCrlTerm)) || entry.has_term(kHistoryTerm) ||
         entry.has_term(kHistoryHeadsTerm) || entry.part == "failures";
}

}  // namespace

std::function<void(const std::string&)>& change_listener() {
  static std::function<void(const std::string&)> listener;
  return listener;
}

void tell_change_listener(const std::string& sentence) {
  if (change_listener()) change_listener()(sentence);
}

bool ChangeHeader::has_dead_writer() const {
  return !host.empty() && host == host_identity() && process > 0 &&
         kill(static_cast<pid_t>(process), 0) != 0 && errno == ESRCH;
}

Result<> revert_write(EntryClient& client, const ReversibleWrite& done) {
  const EntryWrite& write = done.write;
  TRY_ASSIGN(revision, client.revision_of(write.entry));
  if (revision != (write.is_removal ? "" : write.entry.revision)) return {};
  TRY(client.write_if_unchanged(done.before ? EntryWrite{*done.before, revision}
                                            : EntryWrite{write.entry, revision, true}));
  return {};
}

StoreEntry UndoLog::page_entry(std::int64_t number) const {
  Bytes suffix;
  append_big_endian(suffix, static_cast<std::uint32_t>(number));
  return {id_ + to_hex(suffix), "undo", {to_bytes(bytes_of(cat("undo:", id_)))}, {}, id_};
}

// The header's revision has changed if another process has taken the change over.
Result<> UndoLog::write_header() {
  header_.heartbeat = whole_seconds(current_time());
  header_.host = host_identity();
  header_.process = getpid();
  const StoreEntry entry{
      id_, "change", {to_bytes(bytes_of(kChangesTerm))}, der::encode(header_), random_entry_id()};
  const auto began = std::chrono::steady_clock::now();
  TRY_ASSIGN(is_written, client_->write_if_unchanged({entry, revision_}));
  is_taken_over_ = !is_written;
  if (is_taken_over_) {
    return fail(
        cause::io_failure,
        "this command was silent for so long that another took its change for interrupted and undid it");
  }
  revision_ = entry.revision;
  written_at_ = began;
  writes_at_heartbeat_ = writes_begun_;
  return {};
}

Result<> UndoLog::keep_alive() {
  return std::chrono::steady_clock::now() - written_at_ < kHeartbeatInterval ? Result<>() : write_header();
}

// A failure to delete a page is ignored, as the page is harmless and the next writer deletes it.
Result<> UndoLog::close() {
  header_.is_closed = true;
  TRY(write_header());
  std::ignore = discard();
  return {};
}

Result<> UndoLog::discard() {
  for (std::int64_t number = 0; number < header_.pages; ++number)
    TRY(client_->write_if_unchanged({.entry = page_entry(number), .is_removal = true}));
  TRY(client_->write_if_unchanged({.entry = {id_}, .is_removal = true}));
  return {};
}

Result<> UndoLog::write_pages(Writes writes) {
  const auto pages = split_into_pages(writes);
  header_.pages = std::ssize(pages);
  TRY(write_header());
  for (std::int64_t number = 0; const Writes page : pages) {
    TRY(keep_alive());
    StoreEntry entry = page_entry(number++);
    entry.data = der::encode(std::vector(page.begin(), page.end()));
    TRY(client_->overwrite({std::move(entry)}));
  }
  return {};
}

// A deletion does not notice by itself that its entry has changed, so the entry is read first.
Result<bool> UndoLog::perform_write(const EntryWrite& write) {
  const bool is_checked = !is_written_regardless(write.entry);
  if (is_checked && write.is_removal) {
    TRY_ASSIGN(revision, client_->revision_of(write.entry));
    if (revision != write.old_revision) return false;
  }
  if (++writes_begun_ > 1) {
    if (is_checked) return client_->write_if_unchanged(write);
    TRY(merge_or_overwrite(*client_, write));
    return true;
  }
  TRY_ASSIGN(is_written, client_->write_if_unchanged(write));
  if (!is_written) writes_begun_ = 0;
  return is_written;
}

Result<bool> UndoLog::perform_writes(Writes writes, const std::function<bool()>& is_interrupted) {
  TRY(write_pages(writes));
  for (const ReversibleWrite& each : writes) {
    TRY(keep_alive());
    if (is_interrupted()) break;
    TRY_ASSIGN(is_written, perform_write(each.write));
    if (!is_written) return false;
    if (commit_watcher()) commit_watcher()(writes_begun_, writes.size());
  }
  if (!is_interrupted()) return true;
  tell_change_listener(cat("interrupted after ", writes_begun_, " of ", writes.size(),
                           " LDAP entries; undoing the change. If that is cut short, ", kHowToUndo));
  return fail(cause::io_failure, "the command was interrupted");
}

// Reverts the first `begun` writes, renews the change's revocations, and closes the header. If the change
// creates the store itself, no verifier has heard of its revocations, so those are reverted too.
Result<> UndoLog::undo_and_close(Writes writes, std::size_t begun) {
  const bool makes_store = writes.back().write.entry.part == "identity";
  for (std::size_t left = begun; left > 0; --left) {
    TRY(keep_alive());
    const ReversibleWrite& done = writes[left - 1];
    if (makes_store || !is_irreversible(done.write.entry)) TRY(revert_write(*client_, done));
    if (commit_watcher()) commit_watcher()(begun - left + 1, begun);
  }
  for (const ReversibleWrite& each : makes_store || begun == 0 ? Writes() : writes) {
    TRY(keep_alive());
    TRY(renew_revocation(*client_, each.write));
  }
  return close();
}

Failure UndoLog::abort_change(Writes writes, const Error& error) {
  if (is_taken_over_) {  // The other process may have missed the writes since the last heartbeat.
    for (std::size_t left = writes_begun_; left > writes_at_heartbeat_; --left) {
      if (!is_irreversible(writes[left - 1].write.entry))
        std::ignore = revert_write(*client_, writes[left - 1]);
    }
    // A PAC may have been issued on one of those writes, after the other process renewed the revocations.
    if (writes_begun_ > writes_at_heartbeat_ && writes.back().write.entry.part != "identity") {
      for (const ReversibleWrite& each : writes) std::ignore = renew_revocation(*client_, each.write);
    }
    return fail(error.cause, error.message, "; run it again");
  }
  if (revision_.empty()) return Failure(error);
  if (header_.is_closed) {
    return fail(error.cause, error.message,
                "; the change may or may not count, so run the command again when the store is back");
  }
  if (undo_and_close(writes, writes_begun_))
    return fail(error.cause, error.message, "; the change was undone");
  return fail(error.cause, error.message, "; the change stopped at ", writes_begun_, " of ", writes.size(),
              " LDAP entries, and ", kHowToUndo);
}

Result<bool> UndoLog::commit(EntryClient& client, Writes writes) {
  if (writes.empty()) return true;
  if (writes.size() == 1) return client.write_if_unchanged(writes.front().write);

  const DeferredSignals signals;
  UndoLog log(client, random_entry_id(), {}, "");
  Result<bool> outcome = log.perform_writes(writes, [&] { return signals.has_arrived(); });
  if (outcome) {
    const Result<> closed = *outcome ? log.close() : log.undo_and_close(writes, log.writes_begun_);
    if (!closed) outcome = Failure(closed.error());
  }
  if (!outcome) outcome = log.abort_change(writes, outcome.error());
  // The deferred signal will end the process before the caller can report the outcome, so it is reported
  // here.
  if (signals.has_arrived() && outcome.value_or(true)) {
    tell_change_listener(outcome ? "interrupted, but the change had been made whole"
                                 : outcome.error().message);
  }
  return outcome;
}

Result<bool> UndoLog::take_over_and_undo() {
  const Result<> taken = write_header();
  if (is_taken_over_) return false;
  TRY(taken);
  TRY_ASSIGN(entries, client_->find(cat("undo:", id_)));
  std::ranges::sort(entries, {}, &StoreEntry::id);
  std::vector<ReversibleWrite> writes;
  for (const StoreEntry& entry : entries) {
    TRY(keep_alive());
    TRY_ASSIGN(page, decode_stored<std::vector<ReversibleWrite>>(entry.data));
    std::ranges::move(page, std::back_inserter(writes));
  }
  // No write is made until every page has been written.
  TRY(writes.empty() || std::ssize(entries) != header_.pages ? close()
                                                             : undo_and_close(writes, writes.size()));
  return true;
}

}  // namespace sesame::store
