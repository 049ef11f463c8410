#include "services/store/ldap_revocations.hpp"

#include "libbase/crypto/random.hpp"
#include "libpac/revocation.hpp"
#include "services/store/stored_records.hpp"

namespace sesame::store {
namespace {

constexpr int kMaxMergeAttempts = 20;

Result<pac::Revocation> revocation_in_cell(const Cell& cell) {
  TRY_ASSIGN(record, decode_stored<StoredRecord>(cell.data));
  if (record.contents.size() != pac::Revocation::kSize)
    return fail(cause::internal, "the store has a damaged revocation");
  return pac::Revocation::unpack(record.contents).front();
}

// Returns the record's entry with other contents.
Result<Cell> with_contents(Cell cell, Bytes contents) {
  TRY_ASSIGN(record, decode_stored<StoredRecord>(cell.data));
  record.contents = std::move(contents);
  cell.data = der::encode(record);
  return cell;
}

// The result is newer than both revocations, and ends all that either ends. Its expiry moves on with its
// stamp, as it also has to outlast the PACs that were issued after it was planned.
pac::Revocation newer_than_both(const pac::Revocation& planned, const pac::Revocation& stored) {
  const std::int64_t stamp =
      std::max({current_time().time_since_epoch().count(), planned.stamp + 1, stored.stamp + 1});
  return {planned.account_id, stamp, std::max(planned.logins_before, stored.logins_before),
          std::max(planned.expires + Duration(stamp - planned.stamp), stored.expires)};
}

// Merges `planned` into the entry, and starts again if another writer comes between the read and the write.
Result<> merge_revocation(LdapEntries& entries, const Cell& cell, const pac::Revocation& planned) {
  for (int attempt = 0; attempt < kMaxMergeAttempts; ++attempt) {
    TRY_ASSIGN(found, entries.find(text_of(cell.terms.front())));
    TRY_ASSIGN(stored, found.empty() ? pac::Revocation{} : revocation_in_cell(found.front()));
    Bytes packed;
    newer_than_both(planned, stored).append_to(packed);
    TRY_ASSIGN(merged, with_contents(cell, std::move(packed)));
    TRY_ASSIGN(is_written, entries.make({std::move(merged), found.empty() ? "" : found.front().stamp}));
    if (is_written) return {};
  }
  return fail(cause::directory_failure, "other writers keep changing an account's revocation");
}

}  // namespace

Result<> merge_or_overwrite(LdapEntries& entries, const Step& step) {
  if (!step.cell.has_term(kRevocationsTerm) && !step.cell.has_term(kEndedLoginsTerm))
    return entries.force(step);
  TRY_ASSIGN(is_written, entries.make(step));
  if (is_written || step.is_removal) return {};
  TRY_ASSIGN(planned, revocation_in_cell(step.cell));
  return merge_revocation(entries, step.cell, planned);
}

Result<> renew_revocation(LdapEntries& entries, const Step& step) {
  const bool is_mark = step.cell.has_term(kMarksTerm);
  if (step.is_removal || !(is_mark || step.cell.has_term(kRevocationsTerm))) return {};
  Cell cell = step.cell;
  cell.stamp = random_cell_id();
  if (is_mark) {
    TRY_ASSIGN(record, decode_stored<StoredRecord>(cell.data));
    TRY_ASSIGN(mark, with_contents(cell, crypto::random_bytes(record.contents.size())));
    return entries.force({std::move(mark), step.old_stamp});
  }
  // The renewed revocation ends only those logins that have already been ended.
  TRY_ASSIGN(planned, revocation_in_cell(cell));
  TRY_ASSIGN(found, entries.find(cat("record:ended-logins:", planned.account_id)));
  TRY_ASSIGN(ended, found.empty() ? pac::Revocation{} : revocation_in_cell(found.front()));
  planned.logins_before = ended.logins_before;
  return merge_revocation(entries, cell, planned);
}

}  // namespace sesame::store
