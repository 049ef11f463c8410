#include "services/store/ldap_entries.hpp"

#include "libbase/crypto/random.hpp"
#include "libbase/der/define.hpp"
#include "services/store/backends.hpp"
#include "services/store/stored_records.hpp"

SESAME_DER_DEFINE(store::Cell);
SESAME_DER_DEFINE(store::Step);
SESAME_DER_DEFINE(store::ReversibleStep);

namespace sesame::store {
namespace {

using ldap::Change;
using ldap::Edit;

constexpr std::size_t kCellIdSize = 16;
constexpr int kAdministratorsTimeouts = 5;  // A person can wait longer than a daemon's client will.

ldap::Search search_for(const std::string& base, std::string_view term) {
  return {base,
          true,
          ldap::Filter::equal("sesameTerm", term),
          {"cn", "sesamePart", "sesameTerm", "sesameData", "sesameStamp"}};
}

Result<std::vector<Cell>> cells_in(const std::vector<ldap::Entry>& entries) {
  std::vector<Cell> cells;
  for (const ldap::Entry& entry : entries) {
    for (const char* attribute : {"cn", "sesamePart", "sesameData", "sesameStamp"}) {
      if (entry.values(attribute).size() == 1) continue;
      return fail(cause::internal, "the store's entry ", quote(entry.dn), " does not show one ", attribute);
    }
    Cell& cell = cells.emplace_back(Cell{entry.values("cn")[0],
                                         entry.values("sesamePart")[0],
                                         {},
                                         to_bytes(bytes_of(entry.values("sesameData")[0])),
                                         entry.values("sesameStamp")[0]});
    if (cell.id.find_first_not_of("0123456789abcdef") != std::string::npos) {
      return fail(cause::internal, "the store's entry ", quote(entry.dn), " is not one of Sesame's");
    }
    for (const std::string& term : entry.values("sesameTerm")) cell.terms.push_back(to_bytes(bytes_of(term)));
  }
  return cells;
}

// A server that is empty, or is another domain's, would otherwise seem to say that nobody exists.
Result<> check_ldap_identity(ldap::Connection& connection, const std::string& base,
                             const std::string& realm) {
  TRY_ASSIGN(entries, connection.search(search_for(base, "identity")));
  TRY_ASSIGN(cells, cells_in(entries));
  if (cells.empty()) return fail(cause::directory_failure, quote(base), " holds no store");
  TRY_ASSIGN(identity, der::decode_versioned<StoreIdentity>(cells.front().data)
                           .within("the store at ", quote(base))
                           .blaming(cause::bad_settings));
  if (identity.realm == realm) return {};
  return fail(cause::bad_settings, "the store at ", quote(base), " belongs to the realm ",
              quote(identity.realm), ", not ", quote(realm));
}

ldap::Client client_for(const Settings& settings, Access access, bool is_new) {
  Settings::LdapStore ldap = settings.store.ldap;
  if (access == Access::write || access == Access::move) ldap.timeout *= kAdministratorsTimeouts;
  const auto welcome = [base = ldap.base, realm = settings.realm](ldap::Connection& connection) {
    return check_ldap_identity(connection, base, realm);
  };
  return {ldap, access == Access::read ? ldap.reader : ldap.writer,
          is_new ? ldap::Client::Welcome() : welcome};
}

std::vector<Edit> contents_of(const Cell& cell, Edit::Kind kind) {
  ldap::Values terms;
  for (const Bytes& term : cell.terms) terms.emplace_back(text_of(term));
  return {{kind, "sesameTerm", terms}, {kind, "sesameData", {std::string(text_of(cell.data))}}};
}

}  // namespace

CommitWatcher& commit_watcher() {
  static CommitWatcher watcher;
  return watcher;
}

bool Cell::has_term(std::string_view term) const {
  return std::ranges::any_of(terms, [&](const Bytes& own) { return text_of(own) == term; });
}

std::string random_cell_id() {
  return to_hex(crypto::random_bytes(kCellIdSize));
}

LdapEntries::LdapEntries(const Settings& settings, Access access, bool is_new)
    : base_(settings.store.ldap.base), client_(client_for(settings, access, is_new)) {}

Result<std::vector<Cell>> LdapEntries::find(std::string_view term) {
  TRY_ASSIGN(entries, client_.search(search_for(base_, term)));
  return cells_in(entries);
}

Result<std::string> LdapEntries::stamp_of(const Cell& cell) {
  if (cell.terms.empty()) return fail(cause::internal, "the store's journal is damaged");
  TRY_ASSIGN(found, find(text_of(cell.terms.front())));
  const auto held = std::ranges::find(found, cell.id, &Cell::id);
  return held == found.end() ? "" : held->stamp;
}

// Removing the old stamp's value fails if it has changed, and takes the rest of the modification with it.
Result<bool> LdapEntries::make(const Step& step) {
  const Cell& cell = step.cell;
  if (step.is_removal) {
    Change removal{Change::Kind::remove, dn_of(cell)};
    if (cell.has_term(kRevocationsTerm)) removal.only_if = ldap::Filter::equal("sesameStamp", step.old_stamp);
    TRY_ASSIGN(is_removed, client_.change(removal));
    if (is_removed || !removal.only_if) return true;
    TRY_ASSIGN(stamp, stamp_of(cell));
    return stamp.empty();
  }
  const bool is_new = step.old_stamp.empty();
  std::vector<Edit> edits = contents_of(cell, is_new ? Edit::Kind::add : Edit::Kind::replace);
  if (is_new) {
    edits.push_back({Edit::Kind::add, "objectClass", {"sesameEntry"}});
    edits.push_back({Edit::Kind::add, "cn", {cell.id}});
    edits.push_back({Edit::Kind::add, "sesamePart", {cell.part}});
  } else {
    edits.push_back({Edit::Kind::remove, "sesameStamp", {step.old_stamp}});
  }
  edits.push_back({Edit::Kind::add, "sesameStamp", {cell.stamp}});
  TRY_ASSIGN(is_made,
             client_.change({is_new ? Change::Kind::add : Change::Kind::modify, dn_of(cell), edits}));
  if (is_made) return true;

  // The other writer may have been this one, at a server that failed before it could answer.
  TRY_ASSIGN(found, find(text_of(cell.terms.front())));
  return std::ranges::count(found, cell.stamp, &Cell::stamp) > 0;
}

Result<> LdapEntries::force(const Step& step) {
  TRY_ASSIGN(is_made, make(step));
  if (is_made) return {};
  std::vector<Edit> edits = contents_of(step.cell, Edit::Kind::replace);
  edits.push_back({Edit::Kind::replace, "sesameStamp", {step.cell.stamp}});
  TRY_ASSIGN(is_replaced, client_.change({Change::Kind::modify, dn_of(step.cell), edits}));
  if (is_replaced) return {};
  TRY_ASSIGN(is_added, make({step.cell}));
  if (is_added) return {};
  return fail(cause::directory_failure, "other writers keep changing ", quote(dn_of(step.cell)));
}

}  // namespace sesame::store
