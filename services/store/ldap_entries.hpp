// The entries under an LDAP store's base, and changing one of them.
#pragma once

#include "libbase/der/codec.hpp"
#include "services/ldap/client.hpp"
#include "services/store/store.hpp"

namespace sesame::store {

// The terms of the records that a change writes last, and that are never taken back.
inline constexpr std::string_view kEndedLoginsTerm = "shelf:ended-logins";
inline constexpr std::string_view kCrlTerm = "record:certificates:crl";
inline constexpr std::string_view kRevocationsTerm = "shelf:revocations";
inline constexpr std::string_view kMarksTerm = "shelf:marks";

// One entry. Replication settles a conflict by taking the later writer's whole entry.
struct Cell {
  std::string id;  // Its cn: hexadecimal, so that nobody's text is ever part of a DN.
  std::string part;
  std::vector<Bytes> terms;
  Bytes data;
  std::string stamp;

  // Whether a search for the term finds this entry.
  bool has_term(std::string_view term) const;

  static constexpr auto schema() {
    using T = Cell;
    using der::Field;
    return der::sequence("Cell", Field<0, &T::id>{"id"}, Field<1, &T::part>{"part"},
                         Field<2, &T::terms>{"terms"}, Field<3, &T::data>{"data"},
                         Field<4, &T::stamp>{"stamp"});
  }
};

std::string random_cell_id();

struct Step {
  Cell cell;
  std::string old_stamp;  // Empty if the entry is new.
  bool is_removal = false;

  static constexpr auto schema() {
    using T = Step;
    using der::Field;
    return der::sequence("Step", Field<0, &T::cell>{"cell"}, Field<1, &T::old_stamp>{"oldStamp"},
                         Field<2, &T::is_removal>{"removal"});
  }
};

// A step, and the entry as it was before, if there was one.
struct ReversibleStep {
  Step step;
  std::optional<Cell> before;

  static constexpr auto schema() {
    using T = ReversibleStep;
    return der::sequence("ReversibleStep", der::Field<0, &T::step>{"step"},
                         der::Field<1, &T::before>{"before"});
  }
};

class LdapEntries {
 public:
  // Unless `is_new`, a server is used only if it holds this realm's store.
  LdapEntries(const Settings& settings, Access access, bool is_new = false);

  Result<std::vector<Cell>> find(std::string_view term);

  // The stamp that the cell's entry has in the store. Empty if there is no such entry.
  Result<std::string> stamp_of(const Cell& cell);

  // False, with nothing written, if another writer has changed the entry. A removal is always made, except
  // that of a revocation.
  Result<bool> make(const Step& step);

  // Makes the step whatever has happened to its entry.
  Result<> force(const Step& step);

 private:
  std::string dn_of(const Cell& cell) const { return cat("cn=", cell.id, ",", base_); }

  std::string base_;
  ldap::Client client_;
};

}  // namespace sesame::store
