#include "services/store/sqlite/record_lookup.hpp"

#include "services/store/tables.hpp"

namespace sesame::store {

Result<> add_record_index(Database& database) {
  return database.script("CREATE INDEX IF NOT EXISTS record_names ON records (shelf, name)");
}

Result<RecordLookup> RecordLookup::for_database(Database& database) {
  RecordLookup lookup;
  TRY(database.run("SELECT 1 FROM sqlite_schema WHERE type = 'index' AND name = 'record_names'", {},
                   [&](const Row& /*row*/) -> Result<> {
                     lookup.has_index_ = true;
                     return {};
                   }));
  return lookup;
}

Result<std::optional<Bytes>> RecordLookup::record(Database& database, std::string_view table,
                                                  std::string_view name) const {
  const char* sql = has_index_
                        ? "SELECT contents FROM records INDEXED BY record_names WHERE shelf = ? AND name = ?"
                        : "SELECT contents FROM records WHERE shelf = ? AND name = ?";
  std::optional<Bytes> contents;
  TRY(database.run(sql, {table, name}, [&](const Row& row) -> Result<> {
    contents = to_bytes(row.bytes(0));
    return {};
  }));
  return contents;
}

// The digit zero is the character that follows the slash.
Result<std::vector<Bytes>> RecordLookup::revocations_of(Database& database, std::string_view subject) const {
  const char* sql =
      has_index_
          ? "SELECT contents FROM records INDEXED BY record_names WHERE shelf = ? AND name > ? AND name < ?"
          : "SELECT contents FROM records WHERE shelf = ? AND name > ? AND name < ?";
  std::vector<Bytes> found;
  TRY(database.run(sql, {kRevokedTable, cat(subject, "/"), cat(subject, "0")},
                   [&](const Row& row) -> Result<> {
                     found.push_back(to_bytes(row.bytes(0)));
                     return {};
                   }));
  return found;
}

}  // namespace sesame::store
