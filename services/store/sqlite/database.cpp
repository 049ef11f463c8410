#include "services/store/sqlite/database.hpp"

#include <sqlite3.h>
#include <unistd.h>

#include "libbase/file.hpp"
#include "libbase/file_access.hpp"

namespace sesame::store {
namespace {

// A null pointer would bind NULL in place of an empty value.
int bind(sqlite3_stmt* statement, int index, const Database::Value& value) {
  if (const auto* number = std::get_if<std::int64_t>(&value)) {
    return sqlite3_bind_int64(statement, index, *number);
  }
  if (const auto* text = std::get_if<std::string_view>(&value)) {
    return sqlite3_bind_text64(statement, index, text->empty() ? "" : text->data(), text->size(),
                               SQLITE_STATIC, SQLITE_UTF8);
  }
  const ByteView bytes = std::get<ByteView>(value);
  return sqlite3_bind_blob64(statement, index, bytes.empty() ? "" : text_of(bytes).data(), bytes.size(),
                             SQLITE_STATIC);
}

// This takes the place of SQLite's automatic checkpoint. Before release 3.51.3, a checkpoint can lose a
// commit that resets the log as it begins (the "WAL-reset bug" of sqlite.org/wal.html). So a second
// connection holds the write lock meanwhile. SQLITE_CHECKPOINT_FULL would not do, as it goes on without that
// lock if it is taken. Here the checkpoint is then left to the writer that has it. The checkpoint that SQLite
// makes on closing is safe, as it runs only when there is no other connection.
int checkpoint_under_write_lock(void* /*unused*/, sqlite3* connection, const char* schema, int pages) {
  constexpr int kCheckpointPages = 1000;  // SQLite's own default.
  if (pages < kCheckpointPages) return SQLITE_OK;
  sqlite3* lock_holder = nullptr;
  if (sqlite3_open_v2(sqlite3_db_filename(connection, schema), &lock_holder,
                      SQLITE_OPEN_READWRITE | SQLITE_OPEN_NOMUTEX, nullptr) == SQLITE_OK &&
      sqlite3_exec(lock_holder, "BEGIN IMMEDIATE", nullptr, nullptr, nullptr) == SQLITE_OK) {
    sqlite3_wal_checkpoint_v2(connection, schema, SQLITE_CHECKPOINT_PASSIVE, nullptr, nullptr);
  }
  sqlite3_close_v2(lock_holder);
  return SQLITE_OK;
}

// SQLite reports a lack of permission as a file that it is unable to open, or as a read-only database. This
// names the file that is closed to this user. The log's two files are made in the folder if they are missing.
Result<> check_permissions(const std::string& path, int mode) {
  for (const std::string& file : {path, path + "-wal", path + "-shm"}) {
    if (is_access_denied(file, R_OK)) return system_failure(cat("cannot read ", quote(file)));
    if (is_access_denied(file, mode)) return system_failure(cat("cannot write ", quote(file)));
    if (file == path && !file_stamp(file)) return {};
    if (!file_stamp(file) && is_access_denied(folder_of(path), W_OK))
      return system_failure(cat("cannot create ", quote(file)));
  }
  return {};
}

}  // namespace

std::int64_t Row::number(int column) const {
  return sqlite3_column_int64(statement_, column);
}

ByteView Row::bytes(int column) const {
  const auto* data = static_cast<const std::uint8_t*>(sqlite3_column_blob(statement_, column));
  return {data, static_cast<std::size_t>(sqlite3_column_bytes(statement_, column))};
}

void Database::Close::operator()(sqlite3* connection) const {
  sqlite3_close_v2(connection);
}

void Database::Close::operator()(sqlite3_stmt* statement) const {
  sqlite3_finalize(statement);
}

Failure Database::failure() const {
  const int code = sqlite3_errcode(connection_.get());
  const bool may_be_denied = !is_in_memory_ && (code == SQLITE_CANTOPEN || code == SQLITE_READONLY);
  const Result<> allowed =
      may_be_denied ? check_permissions(path_, code == SQLITE_READONLY ? W_OK : R_OK) : Result<>();
  return fail(cause::io_failure, "the store ", quote(path_), ": ",
              printable(sqlite3_errmsg(connection_.get())),
              allowed ? "" : cat("; ", allowed.error().message));
}

Result<Database> Database::open(const std::string& path, bool may_write, Seconds timeout) {
  Database database;
  database.path_ = path;
  sqlite3* connection = nullptr;
  const int flags = (may_write ? SQLITE_OPEN_READWRITE : SQLITE_OPEN_READONLY) | SQLITE_OPEN_NOMUTEX;
  const int code = sqlite3_open_v2(path.c_str(), &connection, flags, nullptr);
  database.connection_.reset(connection);
  if (code != SQLITE_OK) return database.failure();
  database.busy_milliseconds_ = static_cast<int>(std::chrono::milliseconds(timeout).count());
  sqlite3_busy_timeout(connection, database.busy_milliseconds_);
  sqlite3_wal_hook(connection, checkpoint_under_write_lock, nullptr);
  // A daemon that may only read cannot make the log's two files, so they stay, emptied, when all have closed.
  int stays = 1;
  sqlite3_file_control(connection, "main", SQLITE_FCNTL_PERSIST_WAL, &stays);
  TRY(
      database.script("PRAGMA foreign_keys = ON; PRAGMA synchronous = FULL; PRAGMA secure_delete = ON;"
                      "PRAGMA journal_size_limit = 4194304"));
  return database;
}

Result<Database> Database::in_memory(const std::string& name, ByteView image) {
  Database database;
  database.path_ = name;
  database.is_in_memory_ = true;
  sqlite3* connection = nullptr;
  const int code =
      sqlite3_open_v2(":memory:", &connection, SQLITE_OPEN_READWRITE | SQLITE_OPEN_NOMUTEX, nullptr);
  database.connection_.reset(connection);
  if (code != SQLITE_OK) return database.failure();
  auto* copy = static_cast<std::uint8_t*>(sqlite3_malloc64(image.size() + 1));
  if (copy == nullptr) return fail(cause::limit_exceeded, "there is not enough memory for ", quote(name));
  std::ranges::copy(image, copy);
  if (sqlite3_deserialize(connection, "main", copy, std::ssize(image), std::ssize(image) + 1,
                          SQLITE_DESERIALIZE_FREEONCLOSE | SQLITE_DESERIALIZE_RESIZEABLE) != SQLITE_OK) {
    return database.failure();
  }
  sqlite3_int64 limit = kMaxImageSize;
  sqlite3_file_control(connection, "main", SQLITE_FCNTL_SIZE_LIMIT, &limit);
  TRY(database.script("PRAGMA foreign_keys = ON; PRAGMA secure_delete = ON; PRAGMA temp_store = MEMORY"));
  return database;
}

ByteView Database::image() const {
  sqlite3_int64 size = 0;
  const std::uint8_t* bytes = sqlite3_serialize(connection_.get(), "main", &size, SQLITE_SERIALIZE_NOCOPY);
  return bytes == nullptr ? ByteView() : ByteView(bytes, static_cast<std::size_t>(size));
}

// "Database File Format" §1.3.3. A database in memory cannot be put in that mode by the pragma.
Bytes Database::image_in_wal_mode() const {
  constexpr std::size_t kWriteVersion = 18;
  constexpr std::size_t kReadVersion = 19;
  Bytes bytes = to_bytes(image());
  bytes.at(kWriteVersion) = bytes.at(kReadVersion) = 2;
  return bytes;
}

Result<std::int64_t> Database::select_number(const char* sql) {
  std::int64_t number = 0;
  TRY(run(sql, {}, [&](const Row& row) -> Result<> {
    number = row.number(0);
    return {};
  }));
  return number;
}

Result<std::int64_t> Database::format() {
  return select_number("PRAGMA user_version");
}

Result<std::int64_t> Database::data_version() {
  return select_number("PRAGMA data_version");
}

Result<> Database::script(const char* sql) {
  if (sqlite3_exec(connection_.get(), sql, nullptr, nullptr, nullptr) != SQLITE_OK) return failure();
  return {};
}

Result<> Database::run(const char* sql, std::initializer_list<Value> parameters, const OnRow& on_row) {
  ++statements_run_;
  auto& prepared = statements_[sql];
  if (!prepared) {
    sqlite3_stmt* statement = nullptr;
    if (sqlite3_prepare_v3(connection_.get(), sql, -1, SQLITE_PREPARE_PERSISTENT, &statement, nullptr) !=
        SQLITE_OK) {
      return failure();
    }
    prepared.reset(statement);
  }
  // A statement that is not reset keeps its snapshot of the store.
  const std::unique_ptr<sqlite3_stmt, int (*)(sqlite3_stmt*)> statement(prepared.get(), sqlite3_reset);
  for (int index = 1; const Value& value : parameters) {
    if (bind(statement.get(), index++, value) != SQLITE_OK) return failure();
  }
  while (true) {
    const int code = sqlite3_step(statement.get());
    if (code == SQLITE_DONE) return {};
    if (code != SQLITE_ROW) return failure();
    if (on_row) TRY(on_row(Row(statement.get())));
  }
}

Result<> Database::run_without_waiting(const char* sql) {
  sqlite3_busy_timeout(connection_.get(), 0);
  Result<> outcome = run(sql);
  sqlite3_busy_timeout(connection_.get(), busy_milliseconds_);
  return outcome;
}

}  // namespace sesame::store
