// The entries under an LDAP store's base, and changing several of them all or not at all.
//
// OpenLDAP's own transactions (RFC 5805) will not do: release 2.5 replicates the steps of one that then
// fails. So a change to several entries is first written down in a journal, from which another writer can
// finish it.
#pragma once

#include "libbase/der/codec.hpp"
#include "services/ldap/client.hpp"
#include "services/store/store.hpp"

namespace sesame::store {

// One entry. Replication settles a conflict by taking the later writer's whole entry.
struct Cell {
  std::string id;  // Its cn: hexadecimal, so that nobody's text is ever part of a DN.
  std::string part;
  std::vector<Bytes> terms;
  Bytes data;
  std::string stamp;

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

struct JournalPage {
  std::string journal;
  Instant begun;
  std::int64_t number = 0;
  std::int64_t pages = 0;
  std::vector<Step> steps;

  static constexpr auto schema() {
    using T = JournalPage;
    using der::Field;
    return der::sequence("JournalPage", Field<0, &T::journal>{"journal"}, Field<1, &T::begun>{"begun"},
                         Field<2, &T::number>{"number"}, Field<3, &T::pages>{"pages"},
                         Field<4, &T::steps>{"steps"});
  }
};

class LdapEntries {
 public:
  // Unless `is_new`, a server is used only if it holds this realm's store.
  LdapEntries(const Settings& settings, Access access, bool is_new = false);

  Result<std::vector<Cell>> find(std::string_view term);

  // False, with nothing written, if another writer has changed the first step's entry. The later steps are
  // made whatever has happened to theirs.
  Result<bool> commit(const std::vector<Step>& steps);

  using Journal = std::vector<JournalPage>;
  Result<std::vector<Journal>> journals_before(Instant time);

  // Makes those steps whose entries have not changed since, if all its pages were written, and removes it.
  Result<> finish(const Journal& journal);

 private:
  Result<bool> make(const Step& step);
  Result<> force(const Step& step);
  Result<> discard(const Journal& journal);
  std::string dn_of(const Cell& cell) const { return cat("cn=", cell.id, ",", base_); }

  std::string base_;
  ldap::Client client_;
};

}  // namespace sesame::store
