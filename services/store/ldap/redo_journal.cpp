#include "services/store/ldap/redo_journal.hpp"

#include "libbase/der/define.hpp"
#include "services/store/backends.hpp"
#include "services/store/ldap/revocation_merge.hpp"
#include "services/store/ldap/undo_log.hpp"
#include "services/store/stored_records.hpp"

SESAME_DER_DEFINE(store::JournalPage);

namespace sesame::store {
namespace {

StoreEntry entry_of(const JournalPage& page) {
  Bytes number;
  append_big_endian(number, static_cast<std::uint32_t>(page.number));
  return {page.journal + to_hex(number),
          "journal",
          {to_bytes(bytes_of("journal"))},
          der::encode(page),
          page.journal};
}

std::vector<const EntryWrite*> writes_in(const RedoJournal& journal) {
  std::vector<const EntryWrite*> writes;
  for (const JournalPage& page : journal) {
    for (const EntryWrite& write : page.writes) writes.push_back(&write);
  }
  return writes;
}

Result<> discard_pages(EntryClient& client, const RedoJournal& journal) {
  for (const JournalPage& page : journal)
    TRY(client.write_if_unchanged({.entry = entry_of(page), .is_removal = true}));
  return {};
}

// An entry that another writer has changed since is left alone, except that the change's revocations must
// still be made and announced.
Result<> finish_write(EntryClient& client, const EntryWrite& write) {
  TRY_ASSIGN(revision, client.revision_of(write.entry));
  if (revision == write.entry.revision) return {};
  if (write.entry.has_term(kMarksTerm)) return renew_revocation(client, write);
  if (write.entry.has_term(kRevokedTerm) || write.entry.has_term(kRevocationsTerm) ||
      write.entry.has_term(kEndedLoginsTerm))
    return merge_or_overwrite(client, write);
  if (revision == write.old_revision) TRY(client.write_if_unchanged(write));
  return {};
}

// Only a user has the dates of a password, and only a trust is named after a ticket-granting service.
Kind kind_of_erased(const std::string& name, bool has_password) {
  if (name.starts_with("krbtgt/")) return Kind::trust;
  return has_password ? Kind::user : Kind::service;
}

// The writes of one account's removal, by the part of the account that each writes or deletes.
using Removal = std::map<std::string, const EntryWrite*>;

// If the account's own entry has been erased, it is recreated with its name and id, which preserves its keys
// until the next `apply` writes the rest. It is recreated as disabled, as a later command may have relied on
// its removal.
Result<> restore_half_removed_account(EntryClient& client, const Removal& removal) {
  const EntryWrite& removed = *removal.at("removed");
  const EntryWrite& erasure = *removal.at("account");
  TRY_ASSIGN(removed_revision, client.revision_of(removed.entry));
  if (removed_revision.empty()) return {};
  const std::string name(text_of(removed.entry.terms.front()).substr(std::string_view("account:").size()));
  // A PVF's account is not recreated, as no `apply` would enable it again.
  if (name.starts_with("pvf/")) return {};
  if (removal.contains("keys")) {
    TRY_ASSIGN(keys_revision, client.revision_of(removal.at("keys")->entry));
    if (keys_revision.empty()) return {};
  }
  TRY_ASSIGN(revision, client.revision_of(erasure.entry));
  if (revision == erasure.entry.revision && removal.contains("keys")) {
    TRY_ASSIGN(id, decode_stored<std::int64_t>(removed.entry.data));
    const Account account{id, name, kind_of_erased(name, removal.contains("login")), true};
    StoreEntry entry = erasure.entry;
    if (account.kind == Kind::trust) entry.terms.push_back(to_bytes(bytes_of("trusts")));
    entry.data = der::encode(StoredAccount::of(account, {}));
    entry.revision = erasure.old_revision;
    TRY(client.write_if_unchanged({std::move(entry), revision}));
  } else if (revision != erasure.old_revision) {
    return {};
  }
  TRY(client.write_if_unchanged(
      {{random_entry_id(), "disabled", removed.entry.terms, erasure.entry.data, random_entry_id()}}));
  return revert_write(client, {removed});
}

Result<> stop_change(EntryClient& client, const std::vector<const EntryWrite*>& writes) {
  std::map<std::string, Removal> by_account;
  for (const EntryWrite* write : writes) {
    const bool is_erasure = write->entry.part == "removed" || write->entry.part == "account";
    if (is_erasure != write->is_removal)
      by_account[std::string(text_of(write->entry.terms.front()))][write->entry.part] = write;
  }
  for (const auto& [term, removal] : by_account) {
    if (removal.contains("removed") && removal.contains("account"))
      TRY(restore_half_removed_account(client, removal));
  }
  for (const EntryWrite* write : writes) TRY(renew_revocation(client, *write));
  return {};
}

}  // namespace

Result<bool> commit_with_redo(EntryClient& client, std::span<const ReversibleWrite> writes) {
  if (writes.empty()) return true;
  if (writes.size() == 1) return client.write_if_unchanged(writes.front().write);

  JournalPage page{random_entry_id(), current_time(), 0, 1};
  for (const ReversibleWrite& each : writes) page.writes.push_back(each.write);
  const auto run = [&]() -> Result<bool> {
    TRY(client.overwrite({entry_of(page)}));
    TRY_ASSIGN(is_begun, client.write_if_unchanged(page.writes.front()));
    for (std::size_t i = 1; is_begun && i < writes.size(); ++i) {
      TRY(merge_or_overwrite(client, page.writes[i]));
      if (commit_watcher()) commit_watcher()(i + 1, writes.size());
    }
    TRY(discard_pages(client, {page}));
    return is_begun;
  };
  return run().within("the change was interrupted; if it was begun, `sesamectl store repair` finishes it");
}

Result<std::vector<RedoJournal>> redo_journals(EntryClient& client) {
  TRY_ASSIGN(entries, client.find("journal"));
  std::ranges::sort(entries, {}, &StoreEntry::id);
  std::vector<RedoJournal> journals;
  for (const StoreEntry& entry : entries) {
    TRY_ASSIGN(page, decode_stored<JournalPage>(entry.data));
    if (std::ranges::any_of(page.writes, [](const EntryWrite& write) { return write.entry.terms.empty(); }))
      return fail(cause::internal, "the store's journal is damaged");
    if (journals.empty() || journals.back().front().journal != page.journal) journals.emplace_back();
    journals.back().push_back(std::move(page));
  }
  std::ranges::sort(journals, {}, [](const RedoJournal& journal) { return journal.front().begun; });
  return journals;
}

Result<std::size_t> first_pending_write(EntryClient& client, const RedoJournal& journal, std::size_t start) {
  const std::vector<const EntryWrite*> writes = writes_in(journal);
  for (; start < writes.size(); ++start) {
    TRY_ASSIGN(revision, client.revision_of(writes[start]->entry));
    if (revision == writes[start]->old_revision) break;
  }
  return start;
}

bool changes_policy(const RedoJournal& journal) {
  return std::ranges::any_of(writes_in(journal),
                             [](const EntryWrite* write) { return write->entry.is_policy(); });
}

Result<> recover_redo_journal(EntryClient& client, const RedoJournal& journal) {
  // If a page of the journal is missing, either none of its writes was made or all were, so it can be
  // discarded.
  if (std::ssize(journal) != journal.front().pages) return discard_pages(client, journal);
  if (changes_policy(journal)) {
    TRY(stop_change(client, writes_in(journal)));
  } else {
    for (const EntryWrite* write : writes_in(journal)) TRY(finish_write(client, *write));
  }
  return discard_pages(client, journal);
}

}  // namespace sesame::store
