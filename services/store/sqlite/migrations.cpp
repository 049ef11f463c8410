// Bringing an SQLite store from each format to the next.

#include "services/store/backends.hpp"
#include "services/store/memory_store.hpp"
#include "services/store/sqlite/record_lookup.hpp"

namespace sesame::store {
namespace {

// The first migration leads from format 1 to format 2. A step that has been released is never changed.
constexpr std::array<const char*, kSqliteFormat - 1> kMigrations{
    "ALTER TABLE keys ADD COLUMN prepared INTEGER NOT NULL DEFAULT 0;"
    "ALTER TABLE keys ADD COLUMN since INTEGER NOT NULL DEFAULT 0;"
    "UPDATE keys SET since = unixepoch();"
    "CREATE TABLE IF NOT EXISTS records (shelf TEXT NOT NULL, name TEXT NOT NULL, contents BLOB NOT NULL,"
    "  PRIMARY KEY (shelf, name)) STRICT, WITHOUT ROWID;",
};

constexpr Seconds kMigrationTimeout(30);

Result<> keep_copy(Database& database, const std::string& path) {
  TRY(replace_file(path, {}, kPrivateFile));
  return database.run("VACUUM INTO ?", {path});
}

}  // namespace

Result<> migrate_database(Database& database, const std::string& name) {
  TRY_ASSIGN(format, database.format());
  if (format == kSqliteFormat || format == kRaisedSqliteFormat) return {};
  if (format < 1 || format > kSqliteFormat) {
    return fail(cause::bad_settings, quote(name), " is of format ", format,
                ", and this release knows formats 1 to ", kRaisedSqliteFormat);
  }
  TRY(database.script("BEGIN IMMEDIATE"));  // Closing the database rolls back what is not committed.
  for (const char* step : std::span(kMigrations).subspan(static_cast<std::size_t>(format - 1))) {
    TRY(database.script(step));
  }
  return database.script(cat("PRAGMA user_version = ", kSqliteFormat, "; COMMIT").c_str());
}

Result<std::int64_t> migrate_sqlite(const std::string& path, bool keeps_copy) {
  TRY_ASSIGN(database, Database::open(path, true, kMigrationTimeout));
  TRY_ASSIGN(format, database.format());
  if (keeps_copy && format >= 1 && format < kSqliteFormat)
    TRY(keep_copy(database, cat(path, ".format-", format)));
  TRY(migrate_database(database, path));
  TRY(add_record_index(database));
  return format;
}

}  // namespace sesame::store
