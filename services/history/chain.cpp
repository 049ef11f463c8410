#include "services/history/chain.hpp"

#include <set>

#include "libbase/crypto/digest.hpp"
#include "libbase/der/define.hpp"
#include "services/store/tables.hpp"

SESAME_DER_DEFINE(history::Note);
SESAME_DER_DEFINE(history::Change);
SESAME_DER_DEFINE(history::Author);
SESAME_DER_DEFINE(history::Entry);

namespace sesame::history {
namespace {

// A record of this table has the name of a newest entry. It holds the byte 1 and the number of its chain.
constexpr std::string_view kHeadTable = "history-heads";
constexpr std::uint8_t kHeadFormat = 1;

// An entry is closed at whichever of these it reaches first, so that an LDAP server takes it.
constexpr std::size_t kMaxEntryChanges = 4096;
constexpr std::size_t kMaxEntrySize = 512U << 10U;

constexpr std::size_t kOrderDigits = 12;

// The order has a fixed width, so that names sort as entries do.
std::string name_of_entry(std::int64_t order, ByteView encoded) {
  std::string digits = cat(order);
  digits.insert(0, kOrderDigits - std::min(digits.size(), kOrderDigits), '0');
  return cat(digits, "-", to_hex(crypto::sha256({encoded})));
}

std::int64_t order_in_name(std::string_view name) {
  return static_cast<std::int64_t>(parse_number(name.substr(0, kOrderDigits)).value_or(0));
}

std::size_t size_of(const Change& change) {
  return change.subject.size() + (change.before ? change.before->size() : 0) +
         (change.after ? change.after->size() : 0);
}

// A large value that is replaced is recorded as removed and then added, so that no entry holds it twice.
std::vector<std::vector<Change>> split_into_entries(std::vector<Change> changes) {
  std::vector<std::vector<Change>> parts;
  std::size_t size = 0;
  const auto add = [&](Change change) {
    if (parts.empty() || parts.back().size() == kMaxEntryChanges || size + size_of(change) > kMaxEntrySize) {
      parts.emplace_back();
      size = 0;
    }
    size += size_of(change);
    parts.back().push_back(std::move(change));
  };
  for (Change& change : changes) {
    if (size_of(change) > kMaxEntrySize && change.before && change.after)
      add({change.kind, change.subject, std::exchange(change.before, std::nullopt)});
    add(std::move(change));
  }
  return parts;
}

Result<Entry> entry_in(const store::Record& record) {
  Result<Entry> entry = der::decode_versioned<Entry>(record.contents);
  if (entry.failed_with(cause::unsupported)) return entry;
  if (entry && name_of_entry(entry->order, record.contents) == record.name) return entry;
  return fail(cause::bad_integrity, "the entry ", quote(record.name), " of the history has been changed");
}

}  // namespace

Result<> append(store::Store& store, Chain chain, const Author& author, std::vector<Change> changes) {
  if (changes.empty()) return {};
  const Bytes mark{kHeadFormat, static_cast<std::uint8_t>(chain)};
  Entry entry{.author = author};
  TRY_ASSIGN(heads, store.records(kHeadTable));
  for (const store::Record& head : heads) {
    entry.order = std::max(entry.order, order_in_name(head.name));
    if (head.contents != mark) continue;
    entry.parents.push_back(head.name);
    TRY(store.remove_record(kHeadTable, head.name));
  }
  for (std::vector<Change>& part : split_into_entries(std::move(changes))) {
    ++entry.order;
    entry.changes = std::move(part);
    Bytes encoded = der::encode(entry);
    entry.parents = {name_of_entry(entry.order, encoded)};
    TRY(store.put_record(store::kHistoryTable, {entry.parents.front(), std::move(encoded)}));
  }
  return store.put_record(kHeadTable, {entry.parents.front(), mark});
}

Result<std::vector<Entry>> read_entries(store::Store& store) {
  TRY_ASSIGN(records, store.records(store::kHistoryTable));
  std::vector<Entry> entries;
  entries.reserve(records.size());
  for (const store::Record& record : records) {
    TRY_ASSIGN(entry, entry_in(record));
    entries.push_back(std::move(entry));
  }
  return entries;
}

// The heads are read first. In LDAP, an entry that is added meanwhile is then still found.
Result<ChainCheck> check_chain(store::Store& store, const store::Names& expected) {
  ChainCheck check;
  TRY_ASSIGN(heads, store.records(kHeadTable));
  TRY_ASSIGN(records, store.records(store::kHistoryTable));
  for (const store::Record& head : heads) check.heads.push_back(head.name);
  std::set<std::string> missing(check.heads.begin(), check.heads.end());
  missing.insert(expected.begin(), expected.end());
  for (const store::Record& record : records) {
    Result<Entry> entry = entry_in(record);
    if (!entry) {
      check.problems.push_back(entry.error().message);
      continue;
    }
    missing.insert(entry->parents.begin(), entry->parents.end());
    check.entries.push_back(std::move(*entry));
  }
  for (const store::Record& record : records) missing.erase(record.name);
  for (const std::string& name : missing)
    check.problems.push_back(cat("the entry ", quote(name), " of the history is missing"));
  if (heads.empty() && !records.empty()) check.problems.emplace_back("the history's heads have been removed");
  return check;
}

}  // namespace sesame::history
