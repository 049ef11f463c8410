#include "services/store/ldap_journal.hpp"

#include <sys/stat.h>
#include <unistd.h>

#include "libbase/der/define.hpp"
#include "services/store/backends.hpp"
#include "services/store/deferred_signals.hpp"
#include "services/store/ldap_revocations.hpp"
#include "services/store/stored_records.hpp"

SESAME_DER_DEFINE(store::ChangeHeader);

namespace sesame::store {
namespace {

constexpr Duration kHeartbeatInterval = std::chrono::milliseconds(250);
constexpr std::size_t kMaxPageBytes = 1U << 20U;
constexpr std::size_t kMaxPageSteps = 1000;
constexpr std::size_t kMaxBootIdSize = 64;

constexpr const char* kHowToUndo =
    "the next command that writes to the store undoes it, and so does `sesamectl store repair`";

// Process ids can be compared only within one boot and one namespace.
std::string host_identity() {
  const auto boot = read_file("/proc/sys/kernel/random/boot_id", kMaxBootIdSize);
  struct stat space {};
  if (!boot || stat("/proc/self/ns/pid", &space) != 0) return "";
  const std::string_view line = text_of(boot->view());
  return cat(line.substr(0, line.find('\n')), " ", space.st_ino);
}

std::vector<std::span<const ReversibleStep>> split_into_pages(std::span<const ReversibleStep> steps) {
  std::vector<std::span<const ReversibleStep>> pages;
  while (!steps.empty()) {
    std::size_t count = 0;
    for (std::size_t size = 0; count < std::min(steps.size(), kMaxPageSteps) && size < kMaxPageBytes;
         ++count) {
      const ReversibleStep& each = steps[count];
      size += each.step.cell.data.size() + (each.before ? each.before->data.size() : 0);
    }
    pages.push_back(steps.first(count));
    steps = steps.subspan(count);
  }
  return pages;
}

// Verifiers keep these once they have heard of them, so the store cannot take them back.
bool is_irreversible(const Cell& cell) {
  return cell.has_term(kRevocationsTerm) || cell.has_term(kEndedLoginsTerm) || cell.has_term(kMarksTerm) ||
         cell.has_term(kCrlTerm);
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

Result<> revert_step(LdapEntries& entries, const ReversibleStep& made) {
  const Step& step = made.step;
  TRY_ASSIGN(stamp, entries.stamp_of(step.cell));
  if (stamp != (step.is_removal ? "" : step.cell.stamp)) return {};
  TRY(entries.make(made.before ? Step{*made.before, stamp} : Step{step.cell, stamp, true}));
  return {};
}

Cell UndoLog::page_cell(std::int64_t number) const {
  Bytes suffix;
  append_big_endian(suffix, static_cast<std::uint32_t>(number));
  return {id_ + to_hex(suffix), "undo", {to_bytes(bytes_of(cat("undo:", id_)))}, {}, id_};
}

// The stamp has changed if another process has taken the change over.
Result<> UndoLog::write_header() {
  header_.heartbeat = whole_seconds(current_time());
  header_.host = host_identity();
  header_.process = getpid();
  const Cell cell{id_, "change", {to_bytes(bytes_of(kChangesTerm))}, der::encode(header_), random_cell_id()};
  const auto began = std::chrono::steady_clock::now();
  TRY_ASSIGN(is_written, entries_->make({cell, stamp_}));
  is_taken_over_ = !is_written;
  if (is_taken_over_) {
    return fail(
        cause::io_failure,
        "this command was silent for so long that another took its change for interrupted and undid it");
  }
  stamp_ = cell.stamp;
  written_at_ = began;
  steps_at_heartbeat_ = steps_begun_;
  return {};
}

Result<> UndoLog::keep_alive() {
  return std::chrono::steady_clock::now() - written_at_ < kHeartbeatInterval ? Result<>() : write_header();
}

// What cannot be deleted here is harmless, and the next writer deletes it.
Result<> UndoLog::close() {
  header_.is_closed = true;
  TRY(write_header());
  std::ignore = discard();
  return {};
}

Result<> UndoLog::discard() {
  for (std::int64_t number = 0; number < header_.pages; ++number)
    TRY(entries_->make({.cell = page_cell(number), .is_removal = true}));
  TRY(entries_->make({.cell = {id_}, .is_removal = true}));
  return {};
}

Result<> UndoLog::write_pages(Steps steps) {
  const auto pages = split_into_pages(steps);
  header_.pages = std::ssize(pages);
  TRY(write_header());
  for (std::int64_t number = 0; const Steps page : pages) {
    TRY(keep_alive());
    Cell cell = page_cell(number++);
    cell.data = der::encode(std::vector(page.begin(), page.end()));
    TRY(entries_->force({std::move(cell)}));
  }
  return {};
}

// Keys that have changed since they were read are not overwritten, as undoing could not bring them back.
Result<bool> UndoLog::make_step(const Step& step) {
  if (step.cell.part == "keys" && !step.old_stamp.empty()) {
    TRY_ASSIGN(stamp, entries_->stamp_of(step.cell));
    if (stamp != step.old_stamp) return false;
  }
  if (++steps_begun_ > 1) {
    // A CRL is signed, so two cannot be merged here. The transaction is run again and issues a newer one.
    if (step.cell.has_term(kCrlTerm)) return entries_->make(step);
    TRY(merge_or_overwrite(*entries_, step));
    return true;
  }
  TRY_ASSIGN(is_made, entries_->make(step));
  if (!is_made) steps_begun_ = 0;
  return is_made;
}

Result<bool> UndoLog::make_steps(Steps steps, const std::function<bool()>& is_interrupted) {
  TRY(write_pages(steps));
  for (const ReversibleStep& each : steps) {
    TRY(keep_alive());
    if (is_interrupted()) break;
    TRY_ASSIGN(is_made, make_step(each.step));
    if (!is_made) return false;
    if (commit_watcher()) commit_watcher()(steps_begun_, steps.size());
  }
  if (!is_interrupted()) return true;
  tell_change_listener(cat("interrupted after ", steps_begun_, " of ", steps.size(),
                           " LDAP entries; undoing the change. If that is cut short, ", kHowToUndo));
  return fail(cause::io_failure, "the command was interrupted");
}

// A change that makes the store itself has had no verifiers, so none of it stays.
Result<> UndoLog::undo_and_close(Steps steps, std::size_t begun) {
  const bool makes_store = steps.back().step.cell.part == "identity";
  for (std::size_t left = begun; left > 0; --left) {
    TRY(keep_alive());
    const ReversibleStep& made = steps[left - 1];
    if (makes_store || !is_irreversible(made.step.cell)) TRY(revert_step(*entries_, made));
    if (commit_watcher()) commit_watcher()(begun - left + 1, begun);
  }
  for (const ReversibleStep& each : makes_store || begun == 0 ? Steps() : steps) {
    TRY(keep_alive());
    TRY(renew_revocation(*entries_, each.step));
  }
  return close();
}

Failure UndoLog::give_up(Steps steps, const Error& error) {
  if (is_taken_over_) {  // The other process may have missed the steps since the last heartbeat.
    for (std::size_t left = steps_begun_; left > steps_at_heartbeat_; --left) {
      if (!is_irreversible(steps[left - 1].step.cell)) std::ignore = revert_step(*entries_, steps[left - 1]);
    }
    return fail(error.cause, error.message, "; run it again");
  }
  if (stamp_.empty()) return Failure(error);
  if (header_.is_closed) {
    return fail(error.cause, error.message,
                "; the change may or may not count, so run the command again when the store is back");
  }
  if (undo_and_close(steps, steps_begun_)) return fail(error.cause, error.message, "; the change was undone");
  return fail(error.cause, error.message, "; the change stopped at ", steps_begun_, " of ", steps.size(),
              " LDAP entries, and ", kHowToUndo);
}

Result<bool> UndoLog::commit(LdapEntries& entries, Steps steps) {
  if (steps.empty()) return true;
  if (steps.size() == 1) return entries.make(steps.front().step);

  const DeferredSignals signals;
  UndoLog log(entries, random_cell_id(), {}, "");
  Result<bool> outcome = log.make_steps(steps, [&] { return signals.has_arrived(); });
  if (outcome) {
    const Result<> closed = *outcome ? log.close() : log.undo_and_close(steps, log.steps_begun_);
    if (!closed) outcome = Failure(closed.error());
  }
  if (!outcome) outcome = log.give_up(steps, outcome.error());
  // The signal ends the process before its caller can say anything.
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
  TRY_ASSIGN(cells, entries_->find(cat("undo:", id_)));
  std::ranges::sort(cells, {}, &Cell::id);
  std::vector<ReversibleStep> steps;
  for (const Cell& cell : cells) {
    TRY(keep_alive());
    TRY_ASSIGN(page, decode_stored<std::vector<ReversibleStep>>(cell.data));
    std::ranges::move(page, std::back_inserter(steps));
  }
  // No step is made until every page has been written.
  TRY(steps.empty() || std::ssize(cells) != header_.pages ? close() : undo_and_close(steps, steps.size()));
  return true;
}

}  // namespace sesame::store
