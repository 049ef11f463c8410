#include "services/store/ldap/entries.hpp"

#include "libbase/crypto/random.hpp"
#include "libbase/der/define.hpp"
#include "services/store/backends.hpp"
#include "services/store/stored_records.hpp"

SESAME_DER_DEFINE(store::StoreEntry);
SESAME_DER_DEFINE(store::EntryWrite);
SESAME_DER_DEFINE(store::ReversibleWrite);

namespace sesame::store {
namespace {

using ldap::Change;
using ldap::Edit;

constexpr std::size_t kEntryIdSize = 16;
// A command waits this many times longer than a daemon, as a person can wait longer than a daemon's client.
constexpr int kCommandTimeoutFactor = 5;

// Sesame writes every entry of the store at these servers, so a reference to another hides none of them.
ldap::Search search_for(const std::string& base, std::string_view term) {
  return {.base = base,
          .filter = ldap::Filter::equal("sesameTerm", term),
          .attributes = entry_attributes(),
          .ignores_references = true};
}

Result<std::vector<StoreEntry>> entries_in(const std::vector<ldap::Entry>& results) {
  std::vector<StoreEntry> entries;
  for (const ldap::Entry& result : results) {
    TRY_ASSIGN(entry, store_entry_in(result));
    entries.push_back(std::move(entry));
  }
  return entries;
}

ldap::Client client_for(const Settings& settings, Access access, bool is_new) {
  Settings::LdapStore ldap = settings.store.ldap;
  if (access == Access::write || access == Access::move) ldap.timeout *= kCommandTimeoutFactor;
  const auto check_identity = [base = ldap.base, realm = settings.realm](ldap::Connection& connection) {
    return check_ldap_identity(connection, base, realm);
  };
  return {ldap, access == Access::read ? ldap.reader : ldap.writer,
          is_new ? ldap::Client::ConnectionCheck() : check_identity};
}

std::vector<Edit> contents_of(const StoreEntry& entry, Edit::Kind kind) {
  ldap::Values terms;
  for (const Bytes& term : entry.terms) terms.emplace_back(text_of(term));
  return {{kind, "sesameTerm", terms}, {kind, "sesameData", {std::string(text_of(entry.data))}}};
}

}  // namespace

ldap::Values entry_attributes() {
  return {"cn", "sesamePart", "sesameTerm", "sesameData", "sesameStamp"};
}

Result<StoreEntry> store_entry_in(const ldap::Entry& result) {
  for (const char* attribute : {"cn", "sesamePart", "sesameData", "sesameStamp"}) {
    if (result.values(attribute).size() == 1) continue;
    return fail(cause::internal, "the store's entry ", quote(result.dn), " does not show one ", attribute);
  }
  StoreEntry entry{result.values("cn")[0],
                   result.values("sesamePart")[0],
                   {},
                   to_bytes(bytes_of(result.values("sesameData")[0])),
                   result.values("sesameStamp")[0]};
  if (entry.id.find_first_not_of("0123456789abcdef") != std::string::npos) {
    return fail(cause::internal, "the store's entry ", quote(result.dn), " is not one of Sesame's");
  }
  for (const std::string& term : result.values("sesameTerm")) entry.terms.push_back(to_bytes(bytes_of(term)));
  return entry;
}

// Without this check, a server that is empty or holds another domain would report that no account exists.
Result<> check_ldap_identity(ldap::Connection& connection, const std::string& base,
                             const std::string& realm) {
  TRY_ASSIGN(results, connection.search(search_for(base, "identity")));
  TRY_ASSIGN(entries, entries_in(results));
  if (entries.empty()) return fail(cause::directory_failure, quote(base), " holds no store");
  auto stored = der::decode<StoreIdentity>(entries.front().data);
  if (!stored || stored->version != kRaisedLdapFormat)
    stored = der::decode_versioned<StoreIdentity>(entries.front().data);
  TRY_ASSIGN(identity,
             std::move(stored).within("the store at ", quote(base)).with_cause(cause::bad_settings));
  if (identity.realm == realm) return {};
  return fail(cause::bad_settings, "the store at ", quote(base), " belongs to the realm ",
              quote(identity.realm), ", not ", quote(realm));
}

CommitWatcher& commit_watcher() {
  static CommitWatcher watcher;
  return watcher;
}

bool StoreEntry::has_term(std::string_view term) const {
  return std::ranges::any_of(terms, [&](const Bytes& own) { return text_of(own) == term; });
}

bool StoreEntry::is_for_writers() const {
  return part == "change" || part == "undo" || part == "journal" || has_term(kHistoryTerm);
}

bool StoreEntry::is_policy() const {
  return part == "account" || part == "role" || part == "disabled" || has_term("shelf:bundles");
}

std::string random_entry_id() {
  return to_hex(crypto::random_bytes(kEntryIdSize));
}

EntryClient::EntryClient(const Settings& settings, Access access, bool is_new)
    : base_(settings.store.ldap.base), client_(client_for(settings, access, is_new)) {}

Result<std::vector<StoreEntry>> EntryClient::find(std::string_view term) {
  TRY_ASSIGN(results, client_.search(search_for(base_, term)));
  return entries_in(results);
}

Result<std::string> EntryClient::revision_of(const StoreEntry& entry) {
  if (entry.terms.empty()) return fail(cause::internal, "the store's journal is damaged");
  TRY_ASSIGN(found, find(text_of(entry.terms.front())));
  const auto held = std::ranges::find(found, entry.id, &StoreEntry::id);
  return held == found.end() ? "" : held->revision;
}

// Removing the old revision's value fails if it has changed, and takes the rest of the modification with it.
Result<bool> EntryClient::write_if_unchanged(const EntryWrite& write) {
  const StoreEntry& entry = write.entry;
  if (write.is_removal) {
    Change removal{Change::Kind::remove, dn_of(entry)};
    if (entry.has_term(kRevocationsTerm))
      removal.only_if = ldap::Filter::equal("sesameStamp", write.old_revision);
    TRY_ASSIGN(is_removed, client_.change(removal));
    if (is_removed || !removal.only_if) return true;
    TRY_ASSIGN(revision, revision_of(entry));
    return revision.empty();
  }
  const bool is_new = write.old_revision.empty();
  std::vector<Edit> edits = contents_of(entry, is_new ? Edit::Kind::add : Edit::Kind::replace);
  if (is_new) {
    edits.push_back({Edit::Kind::add, "objectClass", {"sesameEntry"}});
    edits.push_back({Edit::Kind::add, "cn", {entry.id}});
    edits.push_back({Edit::Kind::add, "sesamePart", {entry.part}});
  } else {
    edits.push_back({Edit::Kind::remove, "sesameStamp", {write.old_revision}});
  }
  edits.push_back({Edit::Kind::add, "sesameStamp", {entry.revision}});
  TRY_ASSIGN(is_written,
             client_.change({is_new ? Change::Kind::add : Change::Kind::modify, dn_of(entry), edits}));
  if (is_written) return true;

  // The conflicting write may be our own, made at a server that failed before it could answer.
  TRY_ASSIGN(found, find(text_of(entry.terms.front())));
  return std::ranges::count(found, entry.revision, &StoreEntry::revision) > 0;
}

Result<> EntryClient::overwrite(const EntryWrite& write) {
  TRY_ASSIGN(is_written, write_if_unchanged(write));
  if (is_written) return {};
  std::vector<Edit> edits = contents_of(write.entry, Edit::Kind::replace);
  edits.push_back({Edit::Kind::replace, "sesameStamp", {write.entry.revision}});
  TRY_ASSIGN(is_replaced, client_.change({Change::Kind::modify, dn_of(write.entry), edits}));
  if (is_replaced) return {};
  TRY_ASSIGN(is_added, write_if_unchanged({write.entry}));
  if (is_added) return {};
  return fail(cause::directory_failure, "other writers keep changing ", quote(dn_of(write.entry)));
}

}  // namespace sesame::store
