// Looks records up by name in an SQLite store.
//
// SQLite copies the whole of a large row whenever a search compares a name with it, and an entry of the
// history can have half a megabyte. So searches go through an index of the names alone. A store of the first
// release has no such index until it is migrated, and is only slower for that.
#pragma once

#include "services/store/sqlite/database.hpp"

namespace sesame::store {

// Adds the index of the records' names, unless the database has it.
Result<> add_record_index(Database& database);

// Reads records through the index or without it. By default it does without.
class RecordLookup {
 public:
  // Returns a lookup that uses the index if the database has it now.
  static Result<RecordLookup> for_database(Database& database);

  // These do what `Store::record` and `Store::revocations_of` do.
  Result<std::optional<Bytes>> record(Database& database, std::string_view table,
                                      std::string_view name) const;
  Result<std::vector<Bytes>> revocations_of(Database& database, std::string_view subject) const;

 private:
  bool has_index_ = false;
};

}  // namespace sesame::store
