// Reading and writing single entries under the base of an LDAP store.
#pragma once

#include "libbase/der/codec.hpp"
#include "services/ldap/client.hpp"
#include "services/store/store.hpp"

namespace sesame::store {

// These search terms find the records that a change writes last and never takes back. In a term, "shelf" is
// the stored name for a table, and the table "marks" holds the value that announces new revocations.
inline constexpr std::string_view kEndedLoginsTerm = "shelf:ended-logins";
inline constexpr std::string_view kCrlTerm = "record:certificates:crl";
inline constexpr std::string_view kRevocationsTerm = "shelf:revocations";
inline constexpr std::string_view kRevokedTerm = "shelf:revoked";
inline constexpr std::string_view kMarksTerm = "shelf:marks";

// These search terms find the entries of the history, and its heads.
inline constexpr std::string_view kHistoryTerm = "shelf:history";
inline constexpr std::string_view kHistoryHeadsTerm = "shelf:history-heads";

// One `sesameEntry` of the store, which schemas/Store.asn1 calls a Cell. Replication resolves a conflict by
// taking the later writer's whole entry.
struct StoreEntry {
  std::string id;  // Its cn: hexadecimal, so that nobody's text is ever part of a DN.
  // The kind of entry, such as "account" or "keys". docs/ldap.md lists them.
  std::string part;
  // The values by which a search finds the entry. The first is the narrowest.
  std::vector<Bytes> terms;
  Bytes data;
  // A random value that is new with each write, by which a writer notices another. It is stored as
  // `sesameStamp`, and has nothing to do with the stamp of a revocation.
  std::string revision;

  // Whether a search for the term finds this entry.
  bool has_term(std::string_view term) const;

  // Whether only a writer reads this entry. That is so of the history and of the entries that describe a
  // change under way, which can be large.
  bool is_for_writers() const;

  // Whether this entry holds an account's policy, a disable, a role or a trust's bundle.
  bool is_policy() const;

  static constexpr auto schema() {
    using T = StoreEntry;
    using der::Field;
    return der::sequence("Cell", Field<0, &T::id>{"id"}, Field<1, &T::part>{"part"},
                         Field<2, &T::terms>{"terms"}, Field<3, &T::data>{"data"},
                         Field<4, &T::revision>{"stamp"});
  }
};

// Returns the entry that holds a record, with no revision.
StoreEntry entry_of_record(std::string_view table, const Record& record);

// Returns random hexadecimal text, to be used as an entry's id or revision.
std::string random_entry_id();

// Returns the attributes that a search must ask for, so that `store_entry_in` can read its results.
ldap::Values entry_attributes();

// Converts a search's result. It fails if the entry is incomplete, or is not one of Sesame's.
Result<StoreEntry> store_entry_in(const ldap::Entry& result);

// Fails unless the server holds this realm's store under `base`, in a format that this release reads.
Result<> check_ldap_identity(ldap::Connection& connection, const std::string& base, const std::string& realm);

// The addition, replacement or deletion of one entry, which schemas/Store.asn1 calls a Step.
struct EntryWrite {
  StoreEntry entry;
  std::string old_revision;  // Empty if the entry is new.
  bool is_removal = false;

  static constexpr auto schema() {
    using T = EntryWrite;
    using der::Field;
    return der::sequence("Step", Field<0, &T::entry>{"cell"}, Field<1, &T::old_revision>{"oldStamp"},
                         Field<2, &T::is_removal>{"removal"});
  }
};

// A write, and the entry as it was before, if there was one.
struct ReversibleWrite {
  EntryWrite write;
  std::optional<StoreEntry> before;

  static constexpr auto schema() {
    using T = ReversibleWrite;
    return der::sequence("ReversibleStep", der::Field<0, &T::write>{"step"},
                         der::Field<1, &T::before>{"before"});
  }
};

// An LDAP client that reads and writes the entries of one store.
class EntryClient {
 public:
  // Unless `is_new`, a server is used only if it holds this realm's store.
  EntryClient(const Settings& settings, Access access, bool is_new = false);

  // Returns the entries that have the search term.
  Result<std::vector<StoreEntry>> find(std::string_view term);

  // Returns the revision that the entry has in the store, or an empty string if it is not there.
  Result<std::string> revision_of(const StoreEntry& entry);

  // Performs the write. Returns false, with nothing written, if another writer has changed the entry. A
  // deletion is made regardless, unless it is that of a revocation.
  Result<bool> write_if_unchanged(const EntryWrite& write);

  // Performs the write whatever has happened to its entry. Revocations need `merge_or_overwrite` instead.
  Result<> overwrite(const EntryWrite& write);

  // Makes `url`, if it is one of the servers, the one that the next operation tries first.
  void prefer(std::string_view url) { client_.prefer(url); }

  // Returns the URL of the server in use.
  const std::string& current_url() const { return client_.current_url(); }

 private:
  std::string dn_of(const StoreEntry& entry) const { return cat("cn=", entry.id, ",", base_); }

  std::string base_;
  ldap::Client client_;
};

}  // namespace sesame::store
