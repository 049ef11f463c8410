// SQLite through prepared statements. Values reach it only as bound parameters.
#pragma once

#include <functional>
#include <map>
#include <memory>
#include <variant>

#include "libbase/bytes.hpp"
#include "libbase/result.hpp"
#include "libbase/time.hpp"

struct sqlite3;
struct sqlite3_stmt;

namespace sesame::store {

// The size of the largest database that can be held in memory.
inline constexpr std::size_t kMaxImageSize = 2'000'000'000;

// The current row of a query's result. It is valid only during the callback that receives it.
class Row {
 public:
  explicit Row(sqlite3_stmt* statement) : statement_(statement) {}

  // Each of these returns one column, counted from zero.
  std::int64_t number(int column) const;
  ByteView bytes(int column) const;
  std::string text(int column) const { return std::string(text_of(bytes(column))); }

 private:
  sqlite3_stmt* statement_;
};

// One connection to an SQLite database, with its prepared statements.
class Database {
 public:
  using Value = std::variant<std::int64_t, std::string_view, ByteView>;
  using OnRow = std::function<Result<>(const Row&)>;

  // Opens a file, which must exist but may be empty. `timeout` limits the wait for another connection's lock.
  static Result<Database> open(const std::string& path, bool may_write, Seconds timeout);

  // A database in memory that starts as a copy of `image`, the bytes of a file. Errors call it `name`.
  static Result<Database> in_memory(const std::string& name, ByteView image);

  // The bytes of a database in memory. They are borrowed until its next statement.
  ByteView image() const;

  // A copy of those bytes which, as a file, has a write-ahead log.
  Bytes image_in_wal_mode() const;

  // Returns the file's path, or the name of a database in memory.
  const std::string& path() const { return path_; }

  // Says whether the database has no file.
  bool is_in_memory() const { return is_in_memory_; }

  // Returns the version of the store's format that the database has.
  Result<std::int64_t> format();

  // Returns a number that changes whenever another connection commits. Within a transaction, it is that of
  // the state which the transaction sees.
  Result<std::int64_t> data_version();

  // Returns how many times `run` has been called.
  std::uint64_t statements_run() const { return statements_run_; }

  // Runs any number of statements that have no parameters.
  Result<> script(const char* sql);

  // Runs one statement and passes each row to `on_row`. `sql` must be a literal, as it is prepared only once.
  Result<> run(const char* sql, std::initializer_list<Value> parameters = {}, const OnRow& on_row = nullptr);

  // Like `run`, but fails at once if it needs a lock that another connection holds.
  Result<> run_without_waiting(const char* sql);

 private:
  struct Close {
    void operator()(sqlite3* connection) const;
    void operator()(sqlite3_stmt* statement) const;
  };

  Failure failure() const;
  Result<std::int64_t> select_number(const char* sql);

  std::string path_;
  bool is_in_memory_ = false;
  int busy_milliseconds_ = 0;
  std::uint64_t statements_run_ = 0;
  std::unique_ptr<sqlite3, Close> connection_;
  std::map<const char*, std::unique_ptr<sqlite3_stmt, Close>> statements_;
};

}  // namespace sesame::store
