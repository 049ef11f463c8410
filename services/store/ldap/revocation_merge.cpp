#include "services/store/ldap/revocation_merge.hpp"

#include "libbase/crypto/random.hpp"
#include "libpac/revocation.hpp"
#include "services/store/revocation_record.hpp"
#include "services/store/stored_records.hpp"
#include "services/store/tables.hpp"

namespace sesame::store {
namespace {

constexpr int kMaxMergeAttempts = 20;

Result<pac::Revocation> revocation_in_entry(const StoreEntry& entry) {
  TRY_ASSIGN(record, decode_stored<StoredRecord>(entry.data));
  if (record.contents.size() != pac::Revocation::kFirstReleaseSize)
    return fail(cause::internal, "the store has a damaged revocation");
  return pac::Revocation::unpack_first_release(record.contents).front();
}

// Returns the record's entry with other contents.
Result<StoreEntry> with_contents(StoreEntry entry, Bytes contents) {
  TRY_ASSIGN(record, decode_stored<StoredRecord>(entry.data));
  record.contents = std::move(contents);
  entry.data = der::encode(record);
  return entry;
}

// The result is newer than both revocations, and ends all that either ends. Its expiry moves on with its
// stamp, as it also has to outlast the PACs that were issued after it was planned.
pac::Revocation newer_than_both(const pac::Revocation& planned, const pac::Revocation& stored) {
  const std::int64_t stamp =
      std::max({current_time().time_since_epoch().count(), planned.stamp + 1, stored.stamp + 1});
  return {planned.subject, stamp, std::max(planned.logins_before, stored.logins_before),
          std::max(planned.expires + Duration(stamp - planned.stamp), stored.expires)};
}

// Merges `planned` into the entry, and starts again if another writer comes between the read and the write.
Result<> merge_revocation(EntryClient& client, const StoreEntry& entry, const pac::Revocation& planned) {
  for (int attempt = 0; attempt < kMaxMergeAttempts; ++attempt) {
    TRY_ASSIGN(found, client.find(text_of(entry.terms.front())));
    TRY_ASSIGN(stored, found.empty() ? pac::Revocation{} : revocation_in_entry(found.front()));
    Bytes packed;
    newer_than_both(planned, stored).append_for_first_release(packed);
    TRY_ASSIGN(merged, with_contents(entry, std::move(packed)));
    TRY_ASSIGN(is_written,
               client.write_if_unchanged({std::move(merged), found.empty() ? "" : found.front().revision}));
    if (is_written) return {};
  }
  return fail(cause::directory_failure, "other writers keep changing an account's revocation");
}

Result<pac::Revocation> revoked_in_entry(const StoreEntry& entry) {
  TRY_ASSIGN(record, decode_stored<StoredRecord>(entry.data));
  return revocation_in_record(record.contents);
}

// No credential can have a counter for a writer that is new, so this ends all that have been issued so far.
Result<> add_under_new_writer(EntryClient& client, const pac::Revocation& planned) {
  TRY_ASSIGN(found, client.find(cat("revoked:", stored_subject_of(planned))));
  pac::Revocation newest;
  for (const StoreEntry& each : found) {
    TRY_ASSIGN(stored, revoked_in_entry(each));
    newest.stamp = std::max(newest.stamp, stored.stamp);
  }
  pac::Revocation fresh = newer_than_both(planned, newest);
  fresh.writer = new_writer_id();
  fresh.is_of_role = planned.is_of_role;
  StoreEntry entry = entry_of_record(kRevokedTable, revocation_record(fresh, 0));
  entry.revision = random_entry_id();
  return client.overwrite({std::move(entry)});
}

}  // namespace

Result<> merge_or_overwrite(EntryClient& client, const EntryWrite& write) {
  if (write.entry.has_term(kRevokedTerm) && !write.is_removal) {
    TRY_ASSIGN(is_added, client.write_if_unchanged(write));
    TRY_ASSIGN(planned, revoked_in_entry(write.entry));
    return is_added ? Result<>() : add_under_new_writer(client, planned);
  }
  if (!write.entry.has_term(kRevocationsTerm) && !write.entry.has_term(kEndedLoginsTerm))
    return client.overwrite(write);
  TRY_ASSIGN(is_written, client.write_if_unchanged(write));
  if (is_written || write.is_removal) return {};
  TRY_ASSIGN(planned, revocation_in_entry(write.entry));
  return merge_revocation(client, write.entry, planned);
}

Result<> renew_revocation(EntryClient& client, const EntryWrite& write) {
  if (write.entry.has_term(kRevokedTerm) && !write.is_removal) {
    TRY_ASSIGN(planned, revoked_in_entry(write.entry));
    planned.logins_before = {};
    return add_under_new_writer(client, planned);
  }
  const bool is_mark = write.entry.has_term(kMarksTerm);
  if (write.is_removal || !(is_mark || write.entry.has_term(kRevocationsTerm))) return {};
  StoreEntry entry = write.entry;
  entry.revision = random_entry_id();
  if (is_mark) {
    TRY_ASSIGN(record, decode_stored<StoredRecord>(entry.data));
    TRY_ASSIGN(mark, with_contents(entry, crypto::random_bytes(record.contents.size())));
    return client.overwrite({std::move(mark), write.old_revision});
  }
  // The renewed revocation ends only those logins that have already been ended.
  TRY_ASSIGN(planned, revocation_in_entry(entry));
  TRY_ASSIGN(found, client.find(cat("record:ended-logins:", planned.subject)));
  TRY_ASSIGN(ended, found.empty() ? pac::Revocation{} : revocation_in_entry(found.front()));
  planned.logins_before = ended.logins_before;
  return merge_revocation(client, entry, planned);
}

}  // namespace sesame::store
