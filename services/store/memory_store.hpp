// An SQLite store that is only in this process's memory, so that nothing of it is left if the process dies.
#pragma once

#include "services/store/sqlite/database.hpp"
#include "services/store/store.hpp"

namespace sesame::store {

// A store in memory, together with the database from which its bytes can be taken.
struct MemoryStore {
  std::unique_ptr<Store> store;
  Database* database = nullptr;  // It belongs to `store`.

  // An empty store of the realm.
  static Result<MemoryStore> create(const std::string& realm);

  // A copy of the store that a file holds, brought up to this release's format. Errors call it `name`.
  static Result<MemoryStore> load(const std::string& name, ByteView file);
};

// Brings an open database up to this release's format, all or nothing. Errors call it `name`.
Result<> migrate_database(Database& database, const std::string& name);

}  // namespace sesame::store
