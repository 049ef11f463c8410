#include "libtoken/ccache/record_cache.hpp"

#include "libbase/crypto/digest.hpp"

namespace sesame::client {
namespace {

enum class EntryKind : std::uint8_t { configuration, ticket, tgt, removed };

EntryKind kind_of(const krb::CacheEntry& entry) {
  if (!entry.is_ticket()) return entry.is_removed() ? EntryKind::removed : EntryKind::configuration;
  return entry.server.grants_tickets() ? EntryKind::tgt : EntryKind::ticket;
}

const krb::CacheEntry* service_ticket_at(const krb::CacheContents& contents, std::size_t offset) {
  const auto found = std::ranges::find_if(contents.entries, [offset](const krb::CacheEntry& entry) {
    return offset < entry.offset + entry.size;
  });
  return found != contents.entries.end() && kind_of(*found) == EntryKind::ticket ? &*found : nullptr;
}

bool holds_entry(const CacheRecords& records, const krb::CacheEntry& entry) {
  return std::ranges::any_of(records.entries, [&](const CacheRecord& each) {
    return same_names(each.value, entry) && same_secret(each->ticket, entry.ticket);
  });
}

}  // namespace

bool same_names(const krb::CacheEntry& a, const krb::CacheEntry& b) {
  return a.client == b.client && a.server == b.server;
}

Result<CacheRecords> CacheRecords::of(ByteView file) {
  TRY_ASSIGN(contents, krb::CacheContents::decode(file));
  CacheRecords records{contents.owner, contents.clock_offset};
  for (const EntryKind kind : {EntryKind::configuration, EntryKind::ticket, EntryKind::tgt}) {
    for (const krb::CacheEntry& entry : contents.entries) {
      if (kind_of(entry) == kind) records.add(krb::entry_record(file, contents, entry));
    }
  }
  return records;
}

Secret CacheRecords::file() const {
  Secret joined = krb::encode_cache(owner, clock_offset);
  for (const CacheRecord& record : entries) joined.append(record.storage.view());
  return joined;
}

void CacheRecords::add(Secret record) {
  if (auto entry = krb::decode_entry_record(record.view()))
    entries.push_back({std::move(record), std::move(*entry)});
}

std::size_t CacheRecords::size() const {
  std::size_t total = 0;
  for (const CacheRecord& record : entries) total += record.storage.size();
  return total;
}

FileStamp RecordCache::stamp_of(ByteView bytes) {
  const crypto::Sha256 hash = crypto::sha256({bytes});
  ByteCursor in(hash);
  return {.device = in.big_endian<dev_t>(), .inode = in.big_endian<ino_t>()};
}

std::optional<FileStamp> RecordCache::stamp() {
  const Result<Secret> contents = bytes();
  return contents ? std::optional(stamp_of(contents->view())) : std::nullopt;
}

Result<bool> RecordCache::exists() {
  TRY_ASSIGN(records, load());
  return records.has_value();
}

Result<Secret> RecordCache::bytes() {
  TRY_ASSIGN(records, load());
  if (!records) return absent();
  return records->file();
}

Result<> RecordCache::replace(ByteView contents) {
  TRY_ASSIGN(records, CacheRecords::of(contents));
  return write(records).within("cannot write ", quote(name()));
}

Result<> RecordCache::edit(const Edit& edit) {
  TRY_ASSIGN(present, load());
  if (!present) return absent();
  TRY_ASSIGN(before, decoded(present->file()));
  CacheRecords added;
  CacheRecords removed;
  for (krb::CachePatch& patch : edit(before.value)) {
    if (!patch.is_removal) {
      added.add(std::move(patch.bytes));
    } else if (const krb::CacheEntry* ticket = service_ticket_at(before.value, patch.offset)) {
      removed.add(krb::entry_record(before.storage.view(), before.value, *ticket));
    }
  }
  if (added.entries.empty()) return {};
  Result<> stored;
  for (const CacheRecord& record : added.entries) {
    if (stored) stored = store(record, *present);
  }
  // Storing an entry has already removed any of the same names. A ticket that stays does no harm.
  if (stored && !removed.entries.empty()) std::ignore = remove(removed.entries);
  TRY(take_back_from_new_login(before.value, std::move(added)));
  return std::move(stored).within("cannot write ", quote(name()));
}

// Somebody may have logged in between the reading and the writing. That login may be narrower, or another
// principal's, so it must not keep what the old one fetched.
Result<> RecordCache::take_back_from_new_login(const krb::CacheContents& before, CacheRecords added) {
  TRY_ASSIGN(after, load());
  if (!after) return {};
  const krb::CacheEntry* tgt = before.ticket_for(krb::Principal::ticket_granting(before.owner.realm));
  const auto replaces_tgt = [&](const CacheRecord& record) { return same_names(record.value, *tgt); };
  const bool has_same_tgt =
      tgt == nullptr || holds_entry(*after, *tgt) || std::ranges::any_of(added.entries, replaces_tgt);
  if (after->owner == before.owner && has_same_tgt) return {};
  std::erase_if(added.entries, [&](const CacheRecord& record) { return !holds_entry(*after, record.value); });
  return added.entries.empty() ? Result<>() : remove(added.entries);
}

}  // namespace sesame::client
